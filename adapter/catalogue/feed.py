"""The change feed: each transformable once, at the position of its latest change."""

import logging
import threading
from collections.abc import Iterator
from datetime import datetime

import msgspec
from sqlalchemy import Connection, func, select, update

from adapter.errors import StoreError
from adapter.model import BIBS
from adapter.process.backoff import Backoff
from adapter.store.database import Database
from adapter.store.schema import records, transformables

# Not structlog, which prints to standard output in a program that has not configured it.
log = logging.getLogger(__name__)

POLL_SECONDS = 0.5
_BATCH = 1000
_OUTAGE = Backoff(POLL_SECONDS, longest=10)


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


def each_change(database: Database, after: int) -> Iterator[Change]:
    """To the end of the feed. No transaction stays open while the caller works."""
    while True:
        with database.read() as connection:
            batch = changes_after(connection, after, _BATCH)
        yield from batch
        if len(batch) < _BATCH:
            return
        after = batch[-1].sequence


def follow_changes(database: Database, after: int, stop: threading.Event) -> Iterator[Change]:
    """Until `stop` is set, waiting for new changes and through any outage of the database."""
    failures = 0
    while not stop.is_set():
        try:
            for change in each_change(database, after):
                yield change
                after = change.sequence
                if stop.is_set():
                    return
            failures = 0
        except StoreError as error:
            failures += 1
            log.warning("%s Trying again.", error)
        stop.wait(_OUTAGE.after(failures) if failures else POLL_SECONDS)


def announce_again(database: Database) -> int:
    """Move every position above any ever handed out, in order. Returns how many moved.

    A restored copy has forgotten how far its feed got, but the clock has not: positions rise
    by less than one a microsecond, so the time in microseconds is above them all. It stays
    below 2^53, where JSON numbers turn inexact, until the year 2255.
    """
    feed = transformables.c
    rank = func.row_number().over(order_by=feed.sequence)
    ranks = select(feed.bib_id, rank.label("rank")).subquery()
    with database.write() as connection:
        now = database.now(connection)
        floor = max(int(now * 1_000_000), last_position(connection))
        renumber = update(transformables).where(feed.bib_id == ranks.c.bib_id)
        moved = renumber.values(sequence=ranks.c.rank + floor, changed_at=now)
        return connection.execute(moved).rowcount
