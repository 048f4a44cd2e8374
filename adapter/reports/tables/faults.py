"""The faults that a record shows by itself. They are stored, so that an index finds them."""

import re

from adapter.catalogue.fields import LEADER_GROUP
from adapter.catalogue.readings import Bib, Item
from adapter.catalogue.readings.item import IN_TRANSIT

USUAL_BARCODE = re.compile("[0-9A-Z]{1,20}", re.IGNORECASE)


def of_bib(bib: Bib) -> str | None:
    fixed = [field for field in bib.fields.variable if field.marc_tag == "008" and field.text]
    return _listed({"no-leader": not bib.fields.group(LEADER_GROUP), "two-008s": len(fixed) > 1})


def of_item(item: Item, barcode_key: str | None, status_code: str | None, lent: bool) -> str | None:
    return _listed(
        {
            "barcode-absent": not barcode_key,
            "barcode-doubled": sum(bool(field.text) for field in item.fields.group("b")) > 1,
            "barcode-malformed": bool(barcode_key and not USUAL_BARCODE.fullmatch(barcode_key)),
            "on-loan-in-transit": lent and status_code == IN_TRANSIT,
        }
    )


def _listed(faults: dict[str, bool]) -> str | None:
    return " ".join([name for name, found in faults.items() if found]) or None
