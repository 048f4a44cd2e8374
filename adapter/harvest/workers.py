"""The threads that talk to Sierra. Each leases a job, fetches outside any transaction, and commits.

A job is one page of a window or of the census, or one list of records to read again.
"""

import threading
import uuid
from collections import deque
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import structlog
from sqlalchemy import Connection

from adapter.errors import StoreError
from adapter.harvest import walks
from adapter.harvest.outages import Outages
from adapter.process.backoff import Backoff
from adapter.process.tasks import Tasks, pause
from adapter.settings import Settings
from adapter.store import leases
from adapter.store.database import Database

log = structlog.get_logger()

_POLL_SECONDS = 0.5  # for work that other processes add or drop
_LONGEST_STORE_WAIT = 5

_T = TypeVar("_T")
Commit = Callable[[Connection], None]
Job = Callable[[], Commit]  # asks Sierra, and returns what is to be committed, even a failure


class Unfinished(NamedTuple):
    record_type: str
    place: object  # changes as the work moves on
    leased_until: float
    retry_at: float


class Queue(Protocol):
    def claim(
        self, connection: Connection, names: Collection[str], owner: str, now: float
    ) -> Job | None:
        """Lease the next job for one of these types."""

    def unfinished(
        self, connection: Connection, names: Collection[str], now: float
    ) -> list[Unfinished]: ...


@dataclass
class _Turn:
    """What a worker wants of the next transaction, and what came of it."""

    owner: str
    queues: Sequence[Queue]
    commit: Commit | None
    taken: bool = False
    job: Job | None = None
    error: BaseException | None = None


class Workers:
    def __init__(
        self,
        database: Database,
        outages: Outages,
        settings: Settings,
        backoff: Backoff,
        queues: Sequence[Queue],
    ) -> None:
        """`queues` are in order of urgency."""
        self._database = database
        self._outages = outages
        self._settings = settings
        self._backoff = backoff
        self.queues = queues
        self.busy: set[str] = set()
        self.store_error: StoreError | None = None
        self._news = threading.Condition()
        self._wakings = 0
        self._waiting: deque[_Turn] = deque()
        self._committing = threading.Lock()

    def wake(self, workers: int = 1) -> None:
        """One is enough for new work: each that finds a job wakes another."""
        with self._news:
            self._wakings += 1
            self._news.notify(workers)

    def run(self, stop: threading.Event, until: Callable[[], bool] = lambda: False) -> None:
        # One more worker than connections, so that none stands idle while a page is committed.
        owners = [uuid.uuid4().hex for _ in range(self._settings.concurrency + 1)]
        self._release_leases(owners)
        try:
            with Tasks() as tasks:
                tasks.start(partial(leases.keep_renewing, self._database, owners, tasks.stop))
                tasks.start(partial(self._outages.watch, tasks.stop, self.wake))
                for number, owner in enumerate(owners):
                    tasks.start(partial(self._work, owner, self.queues_for(number), tasks.stop))
                while not (stop.is_set() or tasks.stop.is_set() or until()):
                    stop.wait(0.05)
                tasks.stop.set()
                self.wake(len(owners))
        finally:
            self._release_leases(owners)

    def queues_for(self, worker: int) -> Sequence[Queue]:
        """One worker takes the most urgent queue last, so that it cannot starve the others."""
        return self.queues if worker else [*self.queues[1:], self.queues[0]]

    def commit_and_claim(
        self, owner: str, queues: Sequence[Queue], commit: Commit | None
    ) -> Job | None:
        """One transaction ends the worker's job and gives it its next.

        Workers that wait together share it: their pages mostly change the same parts of the
        indexes, which are then written once.
        """
        self._waiting.append(turn := _Turn(owner, queues, commit))
        with self._committing:
            if not turn.taken:
                self._take_turns()
        if turn.error:
            raise turn.error
        if turn.job:
            self.wake()
        return turn.job

    def _take_turns(self) -> None:
        turns = [self._waiting.popleft() for _ in range(len(self._waiting))]
        names = [name for name in self._settings.record_types if name not in self._outages.down]
        try:
            with self._database.write() as connection:
                for turn in turns:
                    if turn.commit:
                        turn.commit(connection)
                leases.release(connection, [turn.owner for turn in turns])
                now = self._database.now(connection)
                for turn in turns:
                    jobs = (q.claim(connection, names, turn.owner, now) for q in turn.queues)
                    if job := next(filter(None, jobs), None):
                        turn.job = job
                        self.busy.add(turn.owner)
                if not any(turn.commit or turn.job for turn in turns):
                    connection.rollback()  # idle workers write nothing
        except BaseException as error:
            for turn in turns:
                turn.error = error
        for turn in turns:
            turn.taken = True

    def _work(self, owner: str, queues: Sequence[Queue], stop: threading.Event) -> None:
        job: Job | None = None
        retry = partial(self._retry_while_database_down, owner, stop)
        while not stop.is_set():
            commit = retry(job) if job else None
            wakings = self._wakings
            job = retry(partial(self.commit_and_claim, owner, queues, commit))
            del commit  # it holds a page, which must not wait in memory beside the next
            if not job:
                self.busy.discard(owner)
                with self._news:
                    if wakings == self._wakings and not stop.is_set():
                        self._news.wait(_POLL_SECONDS)

    def _retry_while_database_down(
        self, owner: str, stop: threading.Event, work: Callable[[], _T]
    ) -> _T:
        """The page is kept meanwhile, so that a full disk costs Sierra nothing."""
        failures = 0
        while True:
            try:
                result = work()
            except StoreError as error:
                log.error("database trouble", error=str(error))
                self.busy.discard(owner)
                failures, self.store_error = failures + 1, error
                pause(stop, min(self._backoff.after(failures), _LONGEST_STORE_WAIT))
            else:
                if failures:
                    self.store_error = None
                return result

    def _release_leases(self, owners: list[str]) -> None:
        self.busy.clear()
        with suppress(StoreError), self._database.write() as connection:
            leases.release(connection, owners)
            walks.reset_idle_windows(connection, self._database.now(connection))
