"""Settles doubts: asks Sierra for each record by id, and takes its answer whatever the dates.

Adding what Sierra serves can do no harm. Removing a record can, since consumers see it go. So a
record is removed only if it is still absent a window length after it was first found gone.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import structlog
from sqlalchemy import ColumnElement, Connection, Row, select, update

from adapter.audit import results
from adapter.audit.findings import too_many_gone
from adapter.harvest import doubts
from adapter.harvest.doubts import DATES, GONE
from adapter.harvest.merger import Merger
from adapter.harvest.outages import Outages
from adapter.harvest.scheduler import Scheduler
from adapter.harvest.stored import latest_revision, raise_if_copy_has_some
from adapter.harvest.workers import Commit, Job, Unfinished
from adapter.model import RECORD_TYPES, Page
from adapter.process.backoff import Backoff
from adapter.settings import Settings
from adapter.sierra.client import Sierra, Step
from adapter.sierra.failures import SierraError
from adapter.sierra.pager import walk
from adapter.sierra.query import IDS_A_REQUEST, by_ids
from adapter.store import bulk, leases, schema
from adapter.store.database import Database
from adapter.store.leases import Lease

log = structlog.get_logger()

_doubts = schema.doubts.c


def schedule_removals(connection: Connection, name: str, wait: float, force: bool = False) -> bool:
    """Ask again for each gone record, `wait` after it was found so. False if there are too many."""
    types = schema.record_types.c
    held = connection.scalar(select(types.records).where(types.name == name)) or 0
    gone = doubts.counts(connection, doubts.of_type(name))[name][GONE]
    if too_many_gone(gone, held) and not force:
        _change(connection, name, _doubts.reason == GONE, due_at=None)
        return False
    unplanned = [_doubts.due_at.is_(None)] if wait else []
    _change(connection, name, _doubts.reason == GONE, *unplanned, due_at=_doubts.seen_at + wait)
    return True


def under_way(connection: Connection, name: str) -> bool:
    """Whether differences are still to be read again."""
    return doubts.exist(connection, name, _doubts.due_at >= 0, _doubts.reason.not_in((DATES, GONE)))


@dataclass(frozen=True)
class Repairer:
    """The queue of doubts that are due."""

    database: Database
    sierra: Sierra
    scheduler: Scheduler
    merger: Merger
    outages: Outages
    settings: Settings
    backoff: Backoff
    _failures: Counter[str] = field(default_factory=Counter)

    def claim(
        self, connection: Connection, names: Collection[str], owner: str, now: float
    ) -> Job | None:
        for work in self.unfinished(connection, names, now):
            if max(work.leased_until, work.retry_at) <= now:
                name = work.record_type
                Lease(f"repair {name}", owner).take(connection, now)
                due = self.due(connection, name, now, removing=self.settings.audit_repair)
                return partial(self._fetch, name, *due)
        return None

    def unfinished(
        self, connection: Connection, names: Collection[str], now: float
    ) -> list[Unfinished]:
        if connection.scalar(select(_doubts.id).limit(1)) is None:
            return []
        # A removal that is not due yet is for a later run.
        soon = (_doubts.reason != GONE) | (_doubts.due_at <= now)
        return [
            Unfinished(
                name, row.id, leases.expiries(connection).get(f"repair {name}", 0), row.due_at
            )
            for name in names
            for row in self._first(connection, name, soon, 1, self.settings.audit_repair)
        ]

    def due(
        self, connection: Connection, name: str, now: float, *, removing: bool
    ) -> tuple[Sequence[Row[Any]], int]:
        """The next doubts to ask about, and the copy's revision before asking."""
        count = min(IDS_A_REQUEST, self.settings.page_size)
        rows = self._first(connection, name, _doubts.due_at <= now, count, removing)
        return rows, latest_revision(connection)

    def ask(self, name: str, asked: Sequence[Row[Any]]) -> list[Step]:
        (query,) = by_ids(RECORD_TYPES[name], [row.id for row in asked])
        return list(walk(self.sierra, query, len(asked)))

    def settle(
        self,
        connection: Connection,
        asked: Sequence[Row[Any]],
        revision: int,
        steps: Sequence[Step],
        by_hand: bool = False,
    ) -> None:
        name, ids = steps[0].page.type.name, [row.id for row in asked]
        for step in steps:
            self.merger.repair(connection, step.page, revision)
            ids = step.page.lacks(ids)
        # The quarantine tries the unreadable again, and their doubts wait for it.
        for entry in (entry for step in steps for entry in step.page.unreadable):
            unread = [row.id for row in asked if entry.first_id <= row.id <= entry.last_id]
            _change(connection, name, bulk.among(connection, _doubts.id, unread), due_at=None)
        # An absence counts only if the doubt has not changed while Sierra was being asked.
        now_known = doubts.find(connection, name, bulk.among(connection, _doubts.id, ids))
        absent = [row for row in asked if now_known.get(row.id) == row]
        if absent:
            self._note_absences(connection, absent, revision, steps, by_hand)

    def _note_absences(
        self,
        connection: Connection,
        absent: Sequence[Row[Any]],
        revision: int,
        steps: Sequence[Step],
        by_hand: bool,
    ) -> None:
        """An absent record is asked for again at once, then called gone, and later removed."""
        first, now = steps[0].page, self.database.now(connection)
        name, wait = first.type.name, 0 if by_hand else self.settings.window_length.total_seconds()
        gone = [row.id for row in absent if row.reason == GONE]
        these = bulk.among(connection, _doubts.id, gone)
        if steps[-1].unconfirmed and not by_hand:  # Sierra serves no other record of this type
            _change(connection, name, these, due_at=now + wait)
        else:
            removal = Page(first.type, fetched_at=first.fetched_at, vanished=gone)
            self.merger.repair(connection, removal, revision)
            doubts.drop(connection, name, these)

        once = [row.id for row in absent if row.reason != GONE and not row.absences]
        _change(connection, name, bulk.among(connection, _doubts.id, once), absences=1)
        if twice := [row.id for row in absent if row.reason != GONE and row.absences]:
            doubts.add(connection, name, dict.fromkeys(twice, GONE), now, None)
            if by_hand or self.settings.audit_repair:
                schedule_removals(connection, name, wait)

    def _first(
        self,
        connection: Connection,
        name: str,
        condition: ColumnElement[bool],
        count: int,
        removing: bool,
    ) -> Sequence[Row[Any]]:
        query = select(schema.doubts).where(doubts.of_type(name), _doubts.due_at >= 0, condition)
        query = query if removing else query.where(_doubts.reason != GONE)
        return connection.execute(query.order_by(_doubts.due_at, _doubts.id).limit(count)).all()

    def _fetch(self, name: str, asked: Sequence[Row[Any]], revision: int) -> Commit:
        try:
            if (steps := self.ask(name, asked))[-1].unconfirmed:
                raise_if_copy_has_some(self.database, name)
        except SierraError as error:
            log.error("repair failed", type=name, error=str(error))
            self.outages.report(name, error)
            self._failures[name] += 1
            return partial(self._fail, name, error)
        self._failures[name] = 0

        def commit(connection: Connection) -> None:
            self.scheduler.check_clock(connection)  # a jump postpones the removals among these
            self.settle(connection, asked, revision, steps)
            _store_error(connection, name, None)

        return commit

    def _fail(self, name: str, error: SierraError, connection: Connection) -> None:
        now = self.database.now(connection)
        later = now + self.backoff.after(self._failures[name])
        _change(connection, name, _doubts.due_at <= now, due_at=later)
        _store_error(connection, name, str(error))


def _change(connection: Connection, name: str, *which: ColumnElement[bool], **values: Any) -> None:
    connection.execute(update(schema.doubts).where(doubts.of_type(name), *which).values(values))


def _store_error(connection: Connection, name: str, error: str | None) -> None:
    if (census := results.load(connection, name)).repair_error != error:
        census.repair_error = error
        results.save(connection, name, census)
