"""What an item says: where it belongs, where it is now, and how much it is used."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from adapter.catalogue.fields import without_marks
from adapter.catalogue.json_values import code, integer, or_none, time
from adapter.catalogue.readings.reading import Display, Fixed, Reading, whole_units
from adapter.times import local

AVAILABLE = "-"
IN_TRANSIT = "t"
ON_LOAN = "On loan"  # it has no code of its own
CODES_OF_LOANS = ("", AVAILABLE)  # any other, such as Billed, says more than a due date does
# For a record that has only the code. Any other code is the library's own.
STATUS_NAMES = {
    AVAILABLE: "Available",
    IN_TRANSIT: "In transit",
    "!": "On hold shelf",
    "$": "Lost and paid",
    "m": "Missing",
    "n": "Billed",
    "o": "Library use only",
    "z": "Claimed returned",
}
_HIGHEST_PRICE = 10**9  # so that the collection's total cannot overflow
_UNDATED = datetime.min.replace(tzinfo=UTC)
_TRANSIT_NOTE = re.compile(
    r"(?:(\w{3} \d\d? \d{4} \d\d?:\d\d ?[AP]M):? )?IN TRANSIT(?: (from \w+ +to \w+))?"
)


class Transit(NamedTuple):
    date: datetime | None = None
    route: str | None = None


class Item(Reading):
    copy_no = Fixed(58, integer)
    item_type_code = Fixed(61, code)
    item_type = Display(61, "itemType")
    _fixed_price = Fixed(62, whole_units)
    due_date = Fixed(65, time)
    last_checkin_date = Fixed(68, time)
    inventory_date = Fixed(69, time)
    checkouts = Fixed(76, integer)
    renewals = Fixed(77, integer)
    last_checkout_date = Fixed(78, time)
    location_code = Fixed(79, code)
    location_name = Display(79, "location.name")
    status_code = Fixed(88, code)
    status_display = Display(88, "status.display")
    internal_uses = Fixed(93, integer)
    checkouts_this_year = Fixed(109, integer)
    checkouts_last_year = Fixed(110, integer)

    @property
    def status(self) -> str | None:
        return status_name(self.status_code, self.status_display, self.due_date)

    @property
    def price(self) -> float | None:
        """In whole units. Sierra writes zero for an item that has none."""
        price = self._fixed_price
        return float(price) if price and abs(price) < _HIGHEST_PRICE else None

    @property
    def barcodes(self) -> list[str]:
        texts = [field.text for field in self.fields.group("b")]
        return _distinct([self.fields.named("barcode") or "", *texts])

    @property
    def barcode(self) -> str | None:
        return next(iter(self.barcodes), None)

    @property
    def volumes(self) -> list[str]:
        return _distinct([field.text for field in self.fields.group("v")])

    @property
    def volume(self) -> str | None:
        return " ".join(self.volumes) or None

    @property
    def transit(self) -> Transit:
        """Only the time and the route of its latest note: the rest could be about a patron."""
        if self.status_code != IN_TRANSIT:
            return Transit()
        notes = filter(None, (_TRANSIT_NOTE.search(note.text) for note in self.fields.group("m")))
        transits = (Transit(or_none(_note_time, note[1]), note[2]) for note in notes)
        return max(transits, key=lambda transit: transit.date or _UNDATED, default=Transit())


def status_name(code: str | None, display: str | None, due_date: datetime | None) -> str | None:
    """An item on loan keeps the code and the name of one on the shelf: only its due date tells."""
    if due_date and (code or "") in CODES_OF_LOANS:
        return ON_LOAN
    return display or STATUS_NAMES.get(code or "", code)


def with_due_date(status: str | None, due_date: datetime | None, zone: tzinfo) -> str | None:
    """For people: "On loan, due 2031-01-15"."""
    return f"{status}, due {local(due_date, zone).date()}" if due_date else status


def _distinct(texts: Iterable[str]) -> list[str]:
    found: dict[str, None] = {}
    for text in texts:
        if text := without_marks(text).strip():
            found[text] = None
    return [*found]


def _note_time(text: str) -> datetime:
    """It is the library's local time, in a zone that the note does not give."""
    spelt = re.sub(" (?=[AP]M)", "", text)
    return time(datetime.strptime(spelt, "%b %d %Y %I:%M%p").replace(tzinfo=UTC).isoformat())
