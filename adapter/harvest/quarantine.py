"""Records that could not be read, kept in sight until they can be."""

from datetime import UTC, datetime

import structlog
from sqlalchemy import Connection, delete, select

from adapter.model import Page
from adapter.store import bulk
from adapter.store.schema import quarantine
from adapter.store.steady_clock import Time

log = structlog.get_logger()

_AGAIN = {"attempts": "quarantine.attempts + 1", "since": "quarantine.since"}


def update(connection: Connection, page: Page, time: Time) -> int:
    """Release the records that this page holds, and admit those that it could not read."""
    name = page.type.name
    single = (quarantine.c.record_type == name) & (quarantine.c.first_id == quarantine.c.last_id)
    # Only a later fetch releases a record: a saved file may be older than the damage.
    single &= quarantine.c.tried_at < (page.fetched_at or 0)
    if connection.scalar(select(quarantine.c.first_id).where(single).limit(1)) is not None:
        read = bulk.among(connection, quarantine.c.first_id, [r.id for r in page.records])
        connection.execute(delete(quarantine).where(single, read))

    since = datetime.fromtimestamp(int(time.wall), UTC)
    reasons = {(u.first_id, u.last_id, u.filter): u.reason for u in page.unreadable}
    rows = [(name, *key, reason, 1, since, time.steady) for key, reason in reasons.items()]
    bulk.upsert(connection, quarantine, rows, _AGAIN)
    for (first_id, last_id, _), reason in reasons.items():
        log.warning("quarantined", type=name, first_id=first_id, last_id=last_id, reason=reason)
    return len(rows)
