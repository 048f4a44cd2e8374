"""Fields that Sierra works out from other records, or from the day, without moving a date."""

from collections.abc import Collection
from typing import Any

from adapter.model import BIBS, HOLDINGS, ITEMS, RecordType, load_data
from adapter.sierra.privacy import PatronRule

EMBARGO_NOTE = "Chronology adjusted"  # starts subfield x of a holdings record's recomputed 863
_COMPUTED = {
    BIBS: ("available", "orders", "locations"),
    ITEMS: ("holdCount", "volumes"),
    HOLDINGS: ("itemIds",),
}


def differs(
    kind: RecordType, ours: str, theirs: str, rule: PatronRule, left_out: Collection[str] = ()
) -> bool:
    """Whether two versions differ in more than patrons, computed fields, and those `left_out`."""
    if ours == theirs:
        return False
    held, served = load_data(rule.apply(ours)), load_data(rule.apply(theirs))
    if served.keys() - held.keys():  # Sierra refused that field then, or it was not asked for
        return True
    ignored = {*_COMPUTED.get(kind, ()), *left_out}
    return without(ignored, held) != without(ignored, served)


def without(names: Collection[str], fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in names}
