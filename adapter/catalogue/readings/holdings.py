"""What a holdings record says of a serial's run."""

from adapter.catalogue.json_values import code, integer, or_none
from adapter.catalogue.readings.reading import Display, Fixed, Reading


class Holdings(Reading):
    location_code = Fixed(40, code)
    location_name = Display(40)
    vendor_code = Fixed(42, code)

    @property
    def piece_count(self) -> int | None:
        return or_none(integer, self.fields.members.get("pieceCount"))
