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
from adapter.store import leases, state
from adapter.store.database import Database

log = structlog.get_logger()

Send = Callable[[threading.Event], None]  # raises Undelivered, or Stopping once the event is set


class Undelivered(AdapterError):
    """The other end did not accept a batch."""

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

    def drain(self, attempts: int | None = None) -> None:
        """Send all that is waiting, unless another replica is at it.

        Raises Undelivered once a batch has failed `attempts` times; by default, never.
        """
        with self._database.read() as connection:  # so that an idle outlet writes nothing
            if self._position(connection) >= last_position(connection):
                return
        with leases.hold(self._database, self.outlet.name) as lease:
            while lease:
                with self._database.read() as connection:
                    position = self._position(connection)
                    batch = changes_after(connection, position, self.outlet.batch_size)
                    if not batch or not lease.held(connection):
                        return
                    send = self.outlet.prepare(connection, batch, self._database.now(connection))
                if not position:  # `status` must stop showing the last destination's progress
                    self._record(lease, position)
                if self._deliver(send, position, lease, attempts):
                    position = batch[-1].sequence
                    self._record(lease, position)
                    log.info(f"{self.outlet.name} sent", changes=len(batch), position=position)

    def _deliver(
        self, send: Send, position: int, lease: leases.Lease, attempts: int | None
    ) -> bool:
        """False if the lease was lost before the batch got through."""
        failures = count(1)
        while True:
            pause(self._stop, 0)
            try:
                send(self._stop)
                return True
            except Undelivered as error:
                self._record(lease, position, str(error))
                if (failed := next(failures)) == attempts:
                    raise
                asked = 0 if attempts else min(error.retry_after, self._backoff.longest)
                wait = max(self._backoff.after(failed), asked)
                log.warning(f"{self.outlet.name} failed", error=str(error), wait=round(wait, 1))
            pause(self._stop, wait)
            with self._database.read() as connection:
                if not lease.held(connection):
                    return False

    def _position(self, connection: Connection) -> int:
        sent = state.get(connection, self.outlet.name, {})
        return int(sent["position"]) if sent.get("receiver") == self.outlet.fingerprint else 0

    def _record(self, lease: leases.Lease, position: int, error: str | None = None) -> None:
        sent = {"receiver": self.outlet.fingerprint, "position": position, "error": error}
        with self._database.write() as connection:
            if lease.held(connection):
                state.put(connection, self.outlet.name, sent)
