"""Pushes the feed to an outlet: in batches, in order, at least once."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import count

import structlog
from sqlalchemy import Connection

from adapter.catalogue.feed import Change, changes_after, last_position
from adapter.errors import AdapterError
from adapter.process.backoff import Backoff
from adapter.process.tasks import pause
from adapter.store import failures, leases, state
from adapter.store.database import Database

log = structlog.get_logger()

ATTEMPTS_AT_THE_END = 5
Send = Callable[[threading.Event], None]  # raises Undelivered, or Stopping once the event is set


class Undelivered(AdapterError):
    """The other end did not accept a batch."""

    kind = "undelivered"

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Outlet(ABC):
    """A way of sending changes."""

    name: str  # of its stored position, its lease and its log events
    title: str
    batch_size: int
    fingerprint: str  # of the destination, and safe to store. A new one starts from the beginning

    @abstractmethod
    def prepare(self, connection: Connection, changes: list[Change], now: float) -> Send:
        """Read all that the batch needs, in the changes' own snapshot. Retries reuse the result."""


class Follower:
    def __init__(
        self, database: Database, outlet: Outlet, backoff: Backoff, stop: threading.Event
    ) -> None:
        self.outlet = outlet
        self._database = database
        self._backoff = backoff
        self._stop = stop
        self.last_round = threading.Event()  # once it is set, a batch is tried only a few times
        self._given_up = False

    def drain(self) -> bool:
        """Send all that is waiting. False if another replica is at it, or it has given up."""
        with self._database.read() as connection:  # so that an idle outlet writes nothing
            if self._position(connection) >= last_position(connection):
                return True
        if self._given_up:
            return False
        with leases.hold(self._database, self.outlet.name) as lease:
            while lease:
                with self._database.read() as connection:
                    position = self._position(connection)
                    batch = changes_after(connection, position, self.outlet.batch_size)
                    if not batch or not lease.held(connection):
                        return not batch
                    send = self.outlet.prepare(connection, batch, self._database.now(connection))
                    is_new = (
                        state.get(connection, self.outlet.name, {}).get("receiver")
                        != self.outlet.fingerprint
                    )
                if is_new:  # `status` must stop showing the last destination's progress
                    self._record(lease, position)
                if not self._deliver(send, lease):
                    break
                self._record(lease, position := batch[-1].sequence)
                log.info(f"{self.outlet.name} sent", changes=len(batch), position=position)
        return False

    def _deliver(self, send: Send, lease: leases.Lease) -> bool:
        """False if the lease was lost, or the run ended, before the batch got through."""
        for attempt in count(1):
            pause(self._stop, 0)
            try:
                send(self._stop)
                return True
            except Undelivered as error:
                failure = error
            self._record(lease, error=failure)
            ending, wait = self.last_round.is_set(), self._backoff.after(attempt)
            if ending and attempt >= ATTEMPTS_AT_THE_END:
                break
            wait = wait if ending else max(wait, min(failure.retry_after, self._backoff.longest))
            log.warning(f"{self.outlet.name} failed", error=str(failure), wait=round(wait, 1))
            pause(self._stop, wait, until=None if ending else self.last_round)
            with self._database.read() as connection:
                if not lease.held(connection):
                    return False
        self._given_up = True
        log.warning(
            f"{self.outlet.title} is behind; the next run sends the rest", error=str(failure)
        )
        return False

    def _position(self, connection: Connection) -> int:
        sent = state.get(connection, self.outlet.name, {})
        return int(sent["position"]) if sent.get("receiver") == self.outlet.fingerprint else 0

    def _record(
        self, lease: leases.Lease, position: int = 0, error: Undelivered | None = None
    ) -> None:
        name = self.outlet.name
        with self._database.write() as connection:
            if not lease.held(connection):
                return
            if error:
                failures.note(self._database, connection, name, "", error)
            else:
                failures.clear(connection, name)
                state.put(
                    connection, name, {"receiver": self.outlet.fingerprint, "position": position}
                )
