"""Pushes the feed to an outlet: in batches, in order, at least once."""

import threading
from itertools import count

import structlog
from sqlalchemy import Connection

from adapter.catalogue.feed import changes_after, last_position
from adapter.outlets.kind import OutletKind
from adapter.outlets.outlet import Outlet, Send, Undelivered
from adapter.process.backoff import Backoff
from adapter.process.tasks import pause
from adapter.store import failures, leases, state
from adapter.store.database import Database

log = structlog.get_logger()

ATTEMPTS_AT_THE_END = 5


class Follower:
    def __init__(
        self,
        database: Database,
        kind: OutletKind,
        outlet: Outlet,
        backoff: Backoff,
        stop: threading.Event,
    ) -> None:
        self._name, self._title = kind.name, kind.title
        self._outlet = outlet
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
        with leases.hold(self._database, self._name) as lease:
            while lease:
                with self._database.read() as connection:
                    position = self._position(connection)
                    batch = changes_after(connection, position, self._outlet.batch_size)
                    if not batch or not lease.held(connection):
                        return not batch
                    send = self._outlet.prepare(connection, batch, self._database.now(connection))
                    is_new = (
                        state.get(connection, self._name, {}).get("receiver")
                        != self._outlet.fingerprint
                    )
                if is_new:  # `status` must stop showing the last destination's progress
                    self._record(lease, position)
                if not self._deliver(send, lease):
                    break
                self._record(lease, position := batch[-1].sequence)
                log.info(f"{self._name} sent", changes=len(batch), position=position)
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
            log.warning(f"{self._name} failed", error=str(failure), wait=round(wait, 1))
            pause(self._stop, wait, until=None if ending else self.last_round)
            with self._database.read() as connection:
                if not lease.held(connection):
                    return False
        self._given_up = True
        log.warning(f"the {self._title} is behind; the next run sends the rest", error=str(failure))
        return False

    def _position(self, connection: Connection) -> int:
        sent = state.get(connection, self._name, {})
        return int(sent["position"]) if sent.get("receiver") == self._outlet.fingerprint else 0

    def _record(
        self, lease: leases.Lease, position: int = 0, error: Undelivered | None = None
    ) -> None:
        name = self._name
        with self._database.write() as connection:
            if not lease.held(connection):
                return
            if error:
                failures.note(self._database, connection, name, "", error)
            else:
                failures.clear(connection, name)
                state.put(
                    connection, name, {"receiver": self._outlet.fingerprint, "position": position}
                )
