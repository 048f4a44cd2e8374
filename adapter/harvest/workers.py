"""The threads that talk to Sierra. Each leases a job, fetches its answer, and commits that."""

import threading
import uuid
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import structlog
from sqlalchemy import Connection

from adapter.errors import StoreError
from adapter.harvest import walks
from adapter.harvest.archive import ArchiveError
from adapter.harvest.jobs import Harvester, Job, Moment, Queue
from adapter.harvest.outages import CONNECTION, Probes
from adapter.process.tasks import Tasks, pause
from adapter.sierra.failures import SierraError
from adapter.store import failures, leases

log = structlog.get_logger()

LEAST_PATIENCE = 5.0
_POLL_SECONDS = 0.5  # for work that other processes add or drop
_LONGEST_STORE_WAIT = 5

_T = TypeVar("_T")


@dataclass
class _Turn:
    """What a worker wants of the next transaction, and what came of it."""

    owner: str
    queues: Sequence[Queue]
    done: Job | None
    taken: bool = False
    job: Job | None = None
    error: BaseException | None = None


class Workers:
    def __init__(self, harvester: Harvester, queues: Sequence[Queue]) -> None:
        """`queues` are in order of urgency."""
        self.settings, self.database = harvester.settings, harvester.database
        self.queues, self.backoff, self._probes = queues, harvester.backoff, Probes(harvester)
        self.moves = Counter[str]()  # by part
        self.left: set[tuple[str, str]] = set()  # the parts and types that still have work
        self._stuck: tuple[int, float] | None = None  # after how many moves, and since when
        self._busy: set[str] = set()
        self._store_error: StoreError | None = None
        self._news = threading.Condition()
        self._wakings = 0
        self._waiting: deque[_Turn] = deque()
        self._committing = threading.Lock()

    def wake(self, workers: int = 1) -> None:
        """One is enough for new work: each that finds a job wakes another."""
        with self._news:
            self._wakings += 1
            self._news.notify(workers)

    def run(self, stop: threading.Event, until: Callable[[], bool]) -> None:
        # One more worker than connections, so that none stands idle while a page is committed.
        owners = [uuid.uuid4().hex for _ in range(self.settings.concurrency + 1)]
        self._release_leases(owners)
        try:
            with Tasks() as tasks:
                tasks.start(partial(leases.keep_renewing, self.database, owners, tasks.stop))
                for number, owner in enumerate(owners):
                    tasks.start(partial(self._work, owner, self.queues_for(number), tasks.stop))
                while not (stop.is_set() or tasks.stop.is_set() or until()):
                    stop.wait(0.05)
                tasks.stop.set()
                self.wake(len(owners))
        finally:
            self._release_leases(owners)
        pause(stop, 0)

    def queues_for(self, worker: int) -> Sequence[Queue]:
        """One worker takes the most urgent queue last, so that it cannot starve the others."""
        return self.queues if worker else [*self.queues[1:], self.queues[0]]

    def are_idle_or_stuck(self) -> bool:
        """When a one-off command ends. It waits out a hiccup, but not an outage or a refusal."""
        if self._busy:
            return False
        try:
            with self.database.read() as connection:
                at = self._moment(connection)
                self.left = {(q.part, name) for q in self.queues for name in q.unfinished(at)}
            if self._store_error:
                raise self._store_error
        except StoreError:
            if self._has_waited():
                raise
            return False
        waiting = [it for it in at.failures.values() if it.retry_at > at.now]
        if {name for _, name in self.left} <= {it.type for it in waiting if it.cause == "refused"}:
            return True
        return not any(name in _ready(at, part) for part, name in self.left) and self._has_waited()

    def _has_waited(self) -> bool:
        now = self.database.clocks.monotonic()
        if self._stuck is None or self._stuck[0] != self.moves.total():
            self._stuck = self.moves.total(), now
        return now - self._stuck[1] >= max(LEAST_PATIENCE, 30 * self.backoff.first)

    def _moment(self, connection: Connection) -> Moment:
        now, failed = self.database.now(connection), failures.current(connection)
        return Moment(connection, self.settings.record_types, now, failed)

    def fetch(self, job: Job) -> None:
        try:
            with job.sierra.session.turns.for_heavy_work() if job.is_heavy else nullcontext():
                job.fetch()
        except SierraError as error:
            say = log.warning if job.part == CONNECTION else log.error
            say(job.event, type=job.name, error=str(error))
            job.error = error

    def commit_and_claim(self, owner: str, queues: Sequence[Queue], done: Job | None) -> Job | None:
        """One transaction ends the worker's job and gives it its next.

        Workers that wait together share it: their pages mostly change the same parts of the
        indexes, which are then written once.
        """
        self._waiting.append(turn := _Turn(owner, queues, done))
        with self._committing:
            if not turn.taken:
                self._take_turns()
        if turn.error:
            raise turn.error
        if turn.job:
            self.wake()
        else:
            self._busy.discard(owner)
        return turn.job

    def _take_turns(self) -> None:
        turns = [self._waiting.popleft() for _ in range(len(self._waiting))]
        try:
            with self.database.write() as connection:
                moved = [t.done.part for t in turns if t.done and self._commit(connection, t.done)]
                leases.release(connection, [turn.owner for turn in turns])
                at = self._moment(connection)
                ready = {q.part: at._replace(names=_ready(at, q.part)) for q in self.queues}
                for turn in turns:
                    jobs = (q.claim(ready[q.part], turn.owner) for q in turn.queues)
                    turn.job = self._probes.claim(at, turn.owner) or next(filter(None, jobs), None)
                    if not turn.job:
                        break  # the others have the same queues
                    self._busy.add(turn.owner)
                if not any(turn.done or turn.job for turn in turns):
                    connection.rollback()  # idle workers write nothing
            self.moves.update(moved)
        except BaseException as error:
            for turn in turns:
                turn.error = error
        for turn in turns:
            turn.taken = True

    def _commit(self, connection: Connection, job: Job) -> bool:
        if job.error:
            job.fail(connection)
            is_down = (CONNECTION, job.name) in failures.current(connection)
            for part in {job.part} if is_down else {job.part, CONNECTION}:
                failures.note(self.database, connection, part, job.name, job.error, self.backoff)
        elif job.commit(connection):
            failures.clear(connection, job.part, job.name)
            return True
        return False

    def _work(self, owner: str, queues: Sequence[Queue], stop: threading.Event) -> None:
        job: Job | None = None
        retry = partial(self._retry_while_database_down, owner, stop)
        while not stop.is_set():
            if job:
                retry(partial(self.fetch, job))
            wakings = self._wakings
            if not (job := retry(partial(self.commit_and_claim, owner, queues, job))):
                with self._news:
                    if wakings == self._wakings and not stop.is_set():
                        self._news.wait(_POLL_SECONDS)

    def _retry_while_database_down(
        self, owner: str, stop: threading.Event, work: Callable[[], _T]
    ) -> _T:
        """The page is kept meanwhile, so that a full disk costs Sierra nothing."""
        attempts = 0
        while True:
            try:
                result = work()
            except StoreError as error:
                log.error("database trouble", error=str(error))
                if isinstance(error, ArchiveError):
                    failures.report(self.database, error.part, "", error)
                self._busy.discard(owner)
                attempts, self._store_error = attempts + 1, error
                pause(stop, min(self.backoff.after(attempts), _LONGEST_STORE_WAIT))
            else:
                if attempts:
                    self._store_error = None
                return result

    def _release_leases(self, owners: list[str]) -> None:
        """As workers start or stop: what nobody holds is waiting, and due at once."""
        self._busy.clear()
        with suppress(StoreError), self.database.write() as connection:
            leases.release(connection, owners)
            walks.reset_idle_windows(connection, self.database.now(connection))
            failures.end_waits(connection)


def _ready(at: Moment, part: str) -> list[str]:
    """The types that are not waiting after a failure."""
    waiting = {name for key, name in at.failures if key == CONNECTION}
    waiting |= {it.type for it in at.failures.values() if it.part == part and it.retry_at > at.now}
    return [name for name in at.names if name not in waiting]
