"""Fields that Sierra works out from other records, or from the day, without moving a date."""

from typing import Any

from adapter.model import BIBS, HOLDINGS, ITEMS, RecordType, load_data
from adapter.sierra.privacy import PatronRule

EMBARGO_NOTE = "Chronology adjusted"  # starts subfield x of a holdings record's recomputed 863
_COMPUTED = {
    BIBS: ("available", "orders", "locations"),
    ITEMS: ("holdCount", "volumes"),
    HOLDINGS: ("itemIds",),
}


def differs(kind: RecordType, ours: str, theirs: str, rule: PatronRule) -> bool:
    """Whether two versions differ in more than patrons, and fields computed from other records."""
    if ours == theirs:
        return False
    held, served = load_data(rule.apply(ours)), load_data(rule.apply(theirs))
    if served.keys() - held.keys():  # Sierra refused that field then, or it was not asked for
        return True
    return _own_content(kind, held) != _own_content(kind, served)


def _own_content(kind: RecordType, fields: dict[str, Any]) -> dict[str, Any]:
    computed = _COMPUTED.get(kind, ())
    return {name: value for name, value in fields.items() if name not in computed}
