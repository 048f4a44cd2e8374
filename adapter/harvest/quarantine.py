"""Records that could not be read, kept in sight until they can be."""

import structlog
from sqlalchemy import ColumnElement, Connection, delete, select

from adapter.harvest import doubts
from adapter.model import Page
from adapter.store import bulk
from adapter.store.schema import quarantine, records
from adapter.store.steady_clock import Time
from adapter.times import whole_second

log = structlog.get_logger()

_AGAIN = {"attempts": "quarantine.attempts + 1", "since": "quarantine.since"}


def update(connection: Connection, page: Page, time: Time) -> int:
    """Release the records that this page holds, and admit those that it could not read."""
    name = page.type.name
    single = (quarantine.c.record_type == name) & (quarantine.c.first_id == quarantine.c.last_id)
    if page.imported and not page.fetched_at:
        _release_imported(connection, page, single, time.steady)
    # Otherwise only a later fetch releases a record.
    single &= quarantine.c.tried_at < (page.fetched_at or 0)
    if connection.scalar(select(quarantine.c.first_id).where(single).limit(1)) is not None:
        read = bulk.among(connection, quarantine.c.first_id, [r.id for r in page.records])
        connection.execute(delete(quarantine).where(single, read))

    since = whole_second(time.wall)
    reasons = {(u.first_id, u.last_id, u.filter): u.reason for u in page.unreadable}
    rows = [(name, *key, reason, 1, since, time.steady) for key, reason in reasons.items()]
    bulk.upsert(connection, quarantine, rows, _AGAIN)
    for (first_id, last_id, _), reason in reasons.items():
        log.warning("quarantined", type=name, first_id=first_id, last_id=last_id, reason=reason)
    return len(rows)


def _release_imported(
    connection: Connection, page: Page, single: ColumnElement[bool], now: float
) -> None:
    """Unless the copy has a newer version. The file may predate the damage, so Sierra is asked."""
    name, dates = page.type.name, {record.id: record.modified for record in page.records}
    held = select(records.c.id, records.c.modified_date).where(
        records.c.record_type == name,
        records.c.id.in_(select(quarantine.c.first_id).where(single)),
    )
    if good := [id for id, stored in connection.execute(held) if dates.get(id) == stored]:
        these = bulk.among(connection, quarantine.c.first_id, good)
        connection.execute(delete(quarantine).where(single, these))
        doubts.add(connection, name, dict.fromkeys(good, doubts.DATES), seen_at=now, due_at=now)
