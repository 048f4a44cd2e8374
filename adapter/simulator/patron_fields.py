"""The notes, holds, bookings and routing lists by which a record names a patron."""

import re

from adapter.simulator.fields import ID, untagged
from adapter.simulator.records import Json

_FIRST_PATRON = 5_500_000  # borrowers are numbered from here too
_DAY = "Tue Mar 05 2024"
_HOLD = f"P#={{}}, I#={ID}, P=03-01-24, NNB=03-01-24 (0 days), ST=0, TP=i, PU=main"
# By type and by the pattern's number: a field group, and its text with a place for the patron.
_FIELDS = {
    ("items", 8): ("x", f"{_DAY}: Claimed returned on Fri Mar 01 2024 by .p{{}}"),
    ("items", 23): ("x", f"{_DAY}: Bill $24.00, lost by .p{{}}x"),
    ("items", 41): ("x", f"{_DAY}: Paid $24.00 and lost by p{{}}3"),
    ("items", 14): ("8", _HOLD),
    ("items", 60): ("5", f"P#={{}}, I#={ID}, BD=03-01-24, FR=04-08-24, TO=04-09-24, TY=0"),
    **{("bibs", number): ("8", _HOLD) for number in range(5, 701, 100)},
    ("holdings", 5): ("4", "Reader {}; Map room"),
    ("orders", 27): ("n", "Asked for by .p{}"),
}
_KEY = re.compile(r"\.?p55\d{5}[\dx]?$")


def patron_fields(type: str, number: int) -> list[Json]:
    if not (field := _FIELDS.get((type, number))):
        return []
    return [untagged(field[0], field[1].format(_FIRST_PATRON + number))]


def remove_patrons(document: Json) -> None:
    """What a copy should make of the fields above, and of the borrowers' fixed fields."""
    if isinstance(fixed := document.get("fixedFields"), dict):
        for code in ("66", "67"):
            fixed.pop(code, None)
    if isinstance(fields := document.get("varFields"), list):
        for field in [f for f in fields if isinstance(f, dict) and not f.get("marcTag")]:
            if field.get("fieldTag") in ("4", "5", "8"):
                fields.remove(field)
            elif isinstance(text := field.get("content"), str):
                field["content"] = _KEY.sub("[patron]", text)
