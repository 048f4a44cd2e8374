"""What a spreadsheet does to a patron's values: mended where it can be, and otherwise refused."""

from collections.abc import Callable

from msgspec.structs import replace

from adapter.files import spreadsheet
from adapter.patrons.patron import FIELDS, ID_TAGS, Patron, PatronError

_IDS = tuple(ID_TAGS.values())
_OTHER_NUMBERS = ("telephone", "telephone2", "home_library")


def mended(patron: Patron) -> Patron:
    changes = {}
    for key in (*_IDS, *_OTHER_NUMBERS):
        if not (value := getattr(patron, key)) or value.isalnum():
            continue
        # People group a telephone number with spaces and periods themselves.
        if key in _IDS or "," in value or value.endswith((".0", ".00")):
            changes[key] = spreadsheet.undressed(value)
    return replace(patron, **changes)


def undamaged(patron: Patron, fingerprint: object, warn: Callable[[str, str], None]) -> Patron:
    """A patron who matches their exported fingerprint is kept as they are, unless an id is lost."""
    whole = mended(patron)
    lost = [key for key in FIELDS if _is_lost(key, getattr(whole, key))]
    if whole == patron and not lost:
        return patron
    if patron.fingerprint == fingerprint:
        whole, lost = patron, [key for key in lost if key in _IDS]
    if lost:
        raise PatronError(
            lost[0],
            "a spreadsheet has rounded this number or put an error in its place. "
            "Take the value from the original again, with this column as text.",
        )
    for key in FIELDS:
        if getattr(whole, key) != getattr(patron, key) and whole.fingerprint != fingerprint:
            warn(
                key,
                "a spreadsheet has formatted this number, so only its digits are kept. "
                "Check that it has not lost leading zeros.",
            )
    return whole


def _is_lost(key: str, value: object) -> bool:
    if isinstance(value, list):
        return any(_is_lost(key, entry) for entry in value)
    if not isinstance(value, str) or value.isalnum():
        return False
    # An id that mending has left formatted is longer than a spreadsheet's numbers can be.
    return spreadsheet.is_lost(value) or (key in _IDS and spreadsheet.plain_number(value) != value)
