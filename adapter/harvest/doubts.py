"""Records that may differ from Sierra's. Each is listed until a later fetch settles it.

The merger and the census raise doubts, `audit/repair.py` asks Sierra about those that are due,
and the copy is not called complete while there are any.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, case, delete, exists, func, select, update

from adapter.store import bulk
from adapter.store.schema import doubts, quarantine

DATES = "dates"  # two fetches disagree with their dates
ABSENT = "absent"  # it was in the quarantine, and then a reply lacked it
AWAITED = "awaited"  # it differs, but so recently that a coming window would bring it
CONTENT = "content"  # only a deep audit can see this difference
GONE = "gone"
DIFFERENCES = ("stale", "mislinked", "missing", CONTENT, GONE)

BEING_READ = doubts.c.due_at.is_not(None) & (doubts.c.reason != GONE)
NOT_QUARANTINED = ~exists().where(
    quarantine.c.record_type == doubts.c.record_type,
    quarantine.c.first_id == doubts.c.id,
    quarantine.c.last_id == doubts.c.id,
)

# A known difference keeps its name when its record is merely doubted as well.
_AGAIN = {
    "reason": f"CASE WHEN excluded.reason IN ('{DATES}', '{AWAITED}') "
    f"AND doubts.reason != '{GONE}' THEN doubts.reason ELSE excluded.reason END"
}


def add(
    connection: Connection,
    name: str,
    reasons: Mapping[int, str],
    seen_at: float,
    due_at: float | None,
) -> None:
    shared = {"record_type": name, "seen_at": seen_at, "due_at": due_at, "absences": 0}
    bulk.upsert(connection, doubts, list(reasons.items()), _AGAIN, **shared)


def settle(connection: Connection, name: str, ids: Collection[int], fetched_at: float) -> None:
    """These records were as the copy now has them, when that fetch began."""
    if ids and exist(connection, name):
        these = bulk.among(connection, doubts.c.id, ids)
        drop(connection, name, these, doubts.c.seen_at < fetched_at)


def drop(connection: Connection, name: str, *conditions: ColumnElement[bool]) -> None:
    connection.execute(delete(doubts).where(of_type(name), *conditions))


def postpone_removals(connection: Connection, now: float, wait: float) -> None:
    """Start the wait before each removal again."""
    again = {"seen_at": now, "due_at": case((doubts.c.due_at.is_not(None), now + wait))}
    connection.execute(update(doubts).where(doubts.c.reason == GONE).values(again))


def exist(connection: Connection, name: str, *conditions: ColumnElement[bool]) -> bool:
    return (
        connection.scalar(select(doubts.c.id).where(of_type(name), *conditions).limit(1))
        is not None
    )


def find(
    connection: Connection, name: str, *conditions: ColumnElement[bool]
) -> dict[int, Row[Any]]:
    rows = connection.execute(select(doubts).where(of_type(name), *conditions))
    return {row.id: row for row in rows}


def of_type(name: str) -> ColumnElement[bool]:
    return doubts.c.record_type == name


def counts(connection: Connection, *conditions: ColumnElement[bool]) -> dict[str, Counter[str]]:
    """For each type, how many there are with each reason."""
    groups = doubts.c.record_type, doubts.c.reason
    found = defaultdict[str, Counter[str]](Counter)
    query = select(*groups, func.count()).where(*conditions).group_by(*groups)
    for name, reason, count in connection.execute(query):
        found[name][reason] = count
    return found
