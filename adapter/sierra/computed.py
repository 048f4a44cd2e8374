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


def differs(kind: RecordType, one: str, other: str, rule: PatronRule) -> bool:
    """Whether two versions differ in more than patrons, and fields computed from other records."""
    return one != other and (
        _own_content(kind, rule.apply(one)) != _own_content(kind, rule.apply(other))
    )


def _own_content(kind: RecordType, data: str) -> dict[str, Any]:
    computed = _COMPUTED.get(kind, ())
    return {name: value for name, value in load_data(data).items() if name not in computed}
