"""The change feed: each transformable once, at the position of its latest change."""

from datetime import datetime

import msgspec
from sqlalchemy import Connection, func, select

from adapter.model import BIBS
from adapter.store.schema import records, transformables


class Change(msgspec.Struct, frozen=True, rename="camel"):
    """Says that the transformable of bib `id` is new or different."""

    sequence: int  # the position to remember
    id: str
    version: int
    modified_time: datetime
    deleted: bool  # the bib is deleted, or has vanished from Sierra


def changes_after(connection: Connection, after: int, limit: int) -> list[Change]:
    """The next changes, oldest first. Writers take turns, so none can appear behind these."""
    feed = transformables.c
    gone = select(records.c.deleted | records.c.vanished).where(
        records.c.record_type == BIBS.name, records.c.id == feed.bib_id
    )
    rows = connection.execute(
        select(feed.sequence, feed.bib_id, feed.version, feed.modified_time, gone.scalar_subquery())
        .where(feed.sequence > after)
        .order_by(feed.sequence)
        .limit(limit)
    )
    return [
        Change(sequence, str(bib), version, time, bool(deleted))
        for sequence, bib, version, time, deleted in rows
    ]


def last_position(connection: Connection) -> int:
    return connection.scalar(select(func.max(transformables.c.sequence))) or 0
