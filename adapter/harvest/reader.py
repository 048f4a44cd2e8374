"""Reads windows. Pages are fetched in parallel, and each commits with its walk's cursor."""

import threading
import time
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import structlog
from sqlalchemy import Connection

from adapter.backoff import Backoff
from adapter.errors import StoreError
from adapter.harvest import walks
from adapter.harvest.merger import Merger
from adapter.harvest.outages import Outages
from adapter.harvest.scheduler import Scheduler
from adapter.harvest.walks import Walk
from adapter.settings import Settings
from adapter.sierra.client import Sierra, Step
from adapter.sierra.failures import Refused, SierraError
from adapter.sierra.pager import next_step
from adapter.sierra.survey import Run, survey
from adapter.store.database import Database
from adapter.store.leases import HEARTBEAT_SECONDS
from adapter.tasks import Tasks, pause
from adapter.times import iso

log = structlog.get_logger()

LEAST_PATIENCE = 5.0
_POLL_SECONDS = 0.5  # for work that other processes add or drop
_LONGEST_STORE_WAIT = 5
_LONG_WALK_PAGES = 5

_T = TypeVar("_T")
_Commit = Callable[[Connection], None]


class Reader:
    def __init__(
        self,
        database: Database,
        sierra: Sierra,
        scheduler: Scheduler,
        merger: Merger,
        settings: Settings,
        backoff: Backoff,
    ) -> None:
        self._database = database
        self._sierra = sierra
        self._scheduler = scheduler
        self._merger = merger
        self._settings = settings
        self._backoff = backoff
        self.outages = Outages(sierra, backoff)
        self._only: Collection[int] | None = None
        self._news = threading.Condition()
        self._stuck: tuple[object, float] | None = None  # where the walks stood, and since when
        self._busy: set[str] = set()
        self._refused: set[str] = set()
        self._store_error: StoreError | None = None

    def wake(self) -> None:
        with self._news:
            self._news.notify_all()

    def run(
        self, stop: threading.Event, *, once: bool = False, only: Collection[int] | None = None
    ) -> None:
        """Read until stopped. With `once`, return when the windows are complete or hopeless."""
        self._only, self._stuck, self._busy = only, None, set()
        # One more worker than connections, so that none stands idle while a page is committed.
        owners = [uuid.uuid4().hex for _ in range(self._settings.concurrency + 1)]
        self._let_go(owners)
        try:
            with Tasks() as tasks:
                tasks.start(partial(self._renew, owners, tasks.stop))
                tasks.start(partial(self.outages.watch, tasks.stop, self.wake))
                for owner in owners:
                    tasks.start(partial(self._work, owner, tasks.stop))
                while not (stop.is_set() or tasks.stop.is_set() or (once and self._done())):
                    stop.wait(0.05)
                tasks.stop.set()
                self.wake()
        finally:
            self._let_go(owners)

    def _work(self, owner: str, stop: threading.Event) -> None:
        walk = None
        while not stop.is_set():
            commit = None
            if walk:
                self._busy.add(owner)
                commit = self._patiently(owner, stop, partial(self._fetch, walk))
            walk = self._patiently(owner, stop, partial(self._commit_and_claim, owner, commit))
            if walk is None:
                self._busy.discard(owner)
                with self._news:
                    self._news.wait(_POLL_SECONDS)

    def _patiently(self, owner: str, stop: threading.Event, work: Callable[[], _T]) -> _T:
        """Wait for the database with the page in hand, so that a full disk costs Sierra nothing."""
        failures = 0
        while True:
            try:
                result = work()
            except StoreError as error:
                log.error("database trouble", error=str(error))
                self._busy.discard(owner)
                failures, self._store_error = failures + 1, error
                pause(stop, min(self._backoff.after(failures), _LONGEST_STORE_WAIT))
            else:
                if failures:
                    self._store_error = None
                return result

    def _commit_and_claim(self, owner: str, commit: _Commit | None) -> Walk | None:
        """One transaction ends the worker's page and gives it its next."""
        with self._database.write() as connection:
            if commit:
                commit(connection)
            walk = self._claim(connection, owner)
        if commit:
            self.wake()
        return walk

    def _claim(self, connection: Connection, owner: str) -> Walk | None:
        walks.release(connection, [owner])  # in case a commit that seemed to fail did not
        down = self.outages.down
        candidates = [walk for walk in self._ours(connection) if walk.record_type not in down]
        now = self._database.now(connection)
        return walks.claim(connection, candidates, owner, now, self._settings.page_size)

    def _fetch(self, walk: Walk) -> _Commit:
        """Ask Sierra for one page, outside any transaction. Returns what is to be committed."""
        full_size = self._settings.page_size
        size = min(walk.page_size or full_size, full_size)
        try:
            step, size = next_step(self._sierra, walk.query, size, full_size)
        except SierraError as error:
            log.error("window failed", **_named(walk), error=str(error))
            self.outages.report(walk.record_type)
            return partial(self._fail, walk, error)
        reduced = size if size < full_size else None
        return partial(self._commit, walk, step, reduced, self._survey(walk, step))

    def _commit(
        self, asked: Walk, step: Step, size: int | None, run: Run | None, connection: Connection
    ) -> None:
        # The lease may have lapsed, or an idle worker may have taken the walk's upper half.
        if not (walk := walks.still_held(connection, asked)):
            return
        self._merger.merge(connection, step.page)
        now = self._database.now(connection)
        if step.rest is None or step.rest.first_id > walk.next_id:
            walks.note_progress(connection, walk, len(step.page.records), now)
        if step.rest and step.rest.first_id <= walk.last_id:
            walk = replace(walk.past(step.page.records, step.rest.first_id), page_size=size)
            if run and run.next_run:
                walks.divide(connection, walk, run.next_run)
            walks.advance(connection, replace(walk, highest_id=run.highest_id) if run else walk)
            return
        self._scheduler.mind_clock(connection)  # never cover time that has not passed
        if walks.finish(connection, walk):
            records = walks.complete(connection, walk, now)
            log.info("window complete", **_named(walk), records=records)

    def _survey(self, walk: Walk, step: Step) -> Run | None:
        """Once for each walk that proves long. A short one is not worth the requests."""
        records = step.page.records
        full = len(records) >= self._settings.page_size
        long = walk.pages + 1 >= _LONG_WALK_PAGES or (full and walk.kind == "backfill")
        if records and step.rest and long and walk.highest_id is None:
            return survey(self._sierra, step.rest, records[-1].id - records[0].id + 1)
        return None

    def _fail(self, asked: Walk, error: SierraError, connection: Connection) -> None:
        if walk := walks.still_held(connection, asked):
            retry_at = self._database.now(connection) + self._backoff.after(walk.failures + 1)
            walks.fail(connection, walk, str(error), retry_at)
        if isinstance(error, Refused):
            self._refused.add(asked.record_type)

    def _done(self) -> bool:
        """A run that must end waits out a hiccup, but not an outage or a missing role."""
        if self._busy:
            return False
        trouble, left = self._store_error, []
        try:
            with self._database.read() as connection:
                left, now = self._ours(connection), self._database.now(connection)
        except StoreError as error:
            trouble = error
        if not trouble:
            if any(walk.leased_until > now for walk in left):
                return False
            hopeful = [walk for walk in left if walk.record_type not in self._refused]
            if not hopeful:
                return True
            down = self.outages.down
            if any(walk.record_type not in down and walk.retry_at <= now for walk in hopeful):
                return False
        position = [(walk.id, walk.next_id) for walk in left]
        if self._stuck is None or self._stuck[0] != position:
            self._stuck = position, time.monotonic()
        since = self._stuck[1]
        if time.monotonic() - since < max(LEAST_PATIENCE, 30 * self._backoff.first):
            return False
        if trouble:
            raise trouble
        return True

    def _ours(self, connection: Connection) -> list[Walk]:
        return [
            walk
            for walk in walks.unfinished(connection)
            if walk.record_type in self._settings.record_types
            and (self._only is None or walk.window_id in self._only)
        ]

    def _renew(self, owners: list[str], stop: threading.Event) -> None:
        while not stop.wait(HEARTBEAT_SECONDS):
            with suppress(StoreError), self._database.write() as connection:
                walks.renew(connection, owners, self._database.now(connection))

    def _let_go(self, owners: list[str]) -> None:
        with suppress(StoreError), self._database.write() as connection:
            walks.release(connection, owners)
            walks.rest(connection, self._database.now(connection))


def _named(walk: Walk) -> dict[str, str]:
    return {"type": walk.record_type, "start": iso(walk.window_start), "end": iso(walk.window_end)}
