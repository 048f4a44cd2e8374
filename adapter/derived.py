"""Keeps tables that are made from the copy in step with it, by redoing the records that changed."""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import msgspec
import structlog
from sqlalchemy import ColumnElement, Connection, and_, func, select, tuple_

from adapter.catalogue.fields import Fields
from adapter.catalogue.transformables import SierraRecord
from adapter.model import RECORD_TYPES
from adapter.process.parallel import in_order
from adapter.process.tasks import pause
from adapter.store import leases, positions
from adapter.store.database import Database
from adapter.store.leases import is_harvesting
from adapter.store.positions import START, Position
from adapter.store.schema import documents, records
from adapter.words import counted

log = structlog.get_logger()

BATCH = 500  # records a commit: on SQLite, harvesting waits for the same lock
LONG_BATCH = 2000  # for a large build with no harvest: each commit writes many index pages anew
FAR = 10_000  # records: a few seconds' work, and as many as a page or `status` will count
_REST = 19  # times as long as the work, while a harvest is reading

_ORDER = (records.c.revision, records.c.record_type, records.c.id)
_DATA = select(documents.c.data).where(
    documents.c.record_type == records.c.record_type, documents.c.id == records.c.id
)
Prepared = dict[str, dict[int, Any]]  # by type and id


class Freshness(msgspec.Struct):
    current: bool
    begun: bool  # whether any of it has ever been built
    behind: int  # records still to do, counted no further than 10,000

    @property
    def far_behind(self) -> bool:
        return self.behind >= FAR

    @property
    def fit_for_a_report(self) -> bool:
        return self.current or (self.begun and not self.far_behind)

    def __str__(self) -> str:
        if self.current:
            return "current"
        if not self.begun:
            return "not built yet"
        behind = f"{counted(self.behind, 'record')} behind"
        return f"at least {behind}" if self.far_behind else behind


@dataclass(frozen=True)
class Derived:
    name: str  # of its position, its version and its lease
    title: str
    types: Collection[str]
    # Does the slow part, perhaps in a worker process. A record that has vanished has no text.
    prepare: Callable[[Fields], Any]
    write: Callable[[Connection, Prepared], None]

    def records_behind(self, connection: Connection) -> int:
        return count_after(connection, self.position(connection))

    def freshness(self, connection: Connection) -> Freshness:
        position = positions.get(connection, self.name)
        ahead = select(records.c.revision).where(_after(position or START))
        first = ahead.order_by(records.c.revision).limit(FAR).subquery()
        behind = connection.scalar(select(func.count()).select_from(first)) or 0
        return Freshness(not behind, position is not None, behind)

    def has_builder(self, database: Database, connection: Connection) -> bool:
        """Whether a service is at work on it."""
        return leases.expiries(connection).get(self.name, 0) > database.now(connection)

    def refresh(self, database: Database) -> Iterator[int]:
        return refresh_together(database, [self])

    def refresh_beside_harvest(self, database: Database, stop: threading.Event) -> None:
        """While a harvest is reading, this works for only a twentieth of the time."""
        began = time.monotonic()
        for count in self.refresh(database):
            resume = time.monotonic()
            if count >= BATCH:
                resume += _REST * (resume - began)
            while (left := resume - time.monotonic()) > 0 and is_harvesting(database):
                pause(stop, min(left, 1))
            pause(stop, 0)
            began = time.monotonic()

    def keep_current(self, database: Database, stop: threading.Event, *, begin: bool) -> bool:
        """False if it is far behind and another process is at it, which spares doing that twice."""
        with database.read() as connection:
            found = self.freshness(connection)
        if found.current or not (found.begun or begin):
            return True
        if not found.far_behind:
            self.refresh_beside_harvest(database, stop)
            return True
        with leases.hold(database, self.name) as lease:
            if lease:
                log.info(f"updating the {self.title}")
                self.refresh_beside_harvest(database, stop)
                log.info(f"updated the {self.title}")
        return bool(lease)

    def position(self, connection: Connection) -> Position:
        return positions.get(connection, self.name) or START


@dataclass(frozen=True)
class _Batch:
    start: Position  # the one before its first record
    end: Position
    count: int
    wanted_by: Sequence[Derived]


def refresh_together(database: Database, tables: Sequence[Derived]) -> Iterator[int]:
    """Bring them up to date in one reading, yielding the number of records in each commit.

    It can be abandoned at any point, and any number of processes can run it at once.
    """
    with database.read() as connection:
        is_large = any(derived.freshness(connection).far_behind for derived in tables)

    def may_hurry() -> bool:
        return is_large and not is_harvesting(database)

    results = in_order(_prepare, _batches(database, tables, may_hurry), may_hurry)
    with closing(results):
        for batch, prepared in results:
            with database.write_derived() as connection:
                at = {derived: derived.position(connection) for derived in batch.wanted_by}
                if min(at.values()) < batch.start:
                    break
                # Another process may have done part of it. Doing that again is harmless, since a
                # record that has changed meanwhile lies beyond the batch's end.
                for derived, its in zip(at, prepared, strict=True):
                    if at[derived] < batch.end:
                        derived.write(connection, its)
                        positions.put(connection, derived.name, batch.end)
            if min(at.values()) < batch.end:
                yield batch.count
        else:
            return
    yield from refresh_together(database, tables)  # another release has sent them back


def _batches(
    database: Database, tables: Sequence[Derived], may_hurry: Callable[[], bool]
) -> Iterator[tuple[_Batch, list[SierraRecord]]]:
    """They can be read ahead of the writing."""
    start, types = START, {name for derived in tables for name in derived.types}
    while True:
        size = LONG_BATCH if may_hurry() else BATCH
        with database.read() as connection:
            at = {derived: derived.position(connection) for derived in tables}
            start = max(start, min(at.values()))
            changed = records_after(connection, start, size, types)
        if changed:
            end = max(changed)
            batch = _Batch(start, end, len(changed), [it for it in tables if at[it] < end])
            yield batch, [record for record in changed.values() if record.type in types]
            start = end
        if len(changed) < size:
            return


def _prepare(read: tuple[_Batch, list[SierraRecord]]) -> tuple[_Batch, list[Prepared]]:
    """A record at a time, while it is in the processor's cache. That saves a third of the time."""
    batch, changed = read
    prepared: list[Prepared] = [{name: {} for name in it.types} for it in batch.wanted_by]
    for record in changed:
        fields, id = Fields(record), int(record.id)
        for derived, its in zip(batch.wanted_by, prepared, strict=True):
            if record.type in its:
                its[record.type][id] = derived.prepare(fields)
    return batch, prepared


def records_after(
    connection: Connection, position: Position, limit: int, types: Collection[str] = RECORD_TYPES
) -> dict[Position, SierraRecord]:
    """The next to have changed, without links. Only those of these types have their text."""
    data = _DATA.where(records.c.record_type.in_(types)).scalar_subquery()
    columns = select(*_ORDER, data, records.c.modified_date, records.c.deleted)
    rows = connection.execute(columns.where(_after(position)).order_by(*_ORDER).limit(limit))
    return {
        Position(revision, name, id): SierraRecord(name, str(id), text or "", modified, deleted)
        for revision, name, id, text, modified, deleted in rows.all()
    }


def any_after(connection: Connection, position: Position) -> bool:
    ahead = select(records.c.revision).where(_after(position)).order_by(records.c.revision)
    return connection.scalar(ahead.limit(1)) is not None


def count_after(connection: Connection, position: Position) -> int:
    return connection.scalar(select(func.count()).where(_after(position))) or 0


def _after(position: Position) -> ColumnElement[bool]:
    # The first half is implied by the second, but is the one that the index can serve.
    return and_(records.c.revision >= position.revision, tuple_(*_ORDER) > tuple(position))
