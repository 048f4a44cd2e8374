"""Pushes changes to an outlet: in batches, in order, at least once."""

import threading
from itertools import count
from typing import Any

import structlog
from sqlalchemy import Connection

from adapter.outlets.kind import OutletKind
from adapter.outlets.outlet import Outlet, Send, Sent, Undelivered
from adapter.process.backoff import Backoff
from adapter.process.tasks import pause
from adapter.store import failures, leases, state
from adapter.store.database import Database

log = structlog.get_logger()

ATTEMPTS_AT_THE_END = 5
_START = {"position": 0}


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
            if not self._outlet.is_behind(connection, self._progress(connection) or _START):
                return True
        if self._given_up:
            return False
        with leases.hold(self._database, self._name) as lease:
            while lease:
                with self._database.read() as connection:
                    progress = self._progress(connection)
                    if not self._outlet.is_behind(connection, progress or _START):
                        return True
                    if not lease.held(connection):
                        return False
                    send = self._outlet.next_batch(self._database, connection, progress or _START)
                if not progress:  # `status` must stop showing the last destination's progress
                    self._record(lease, _START)
                if not (sent := self._deliver(send, lease)):
                    break
                self._record(lease, sent.progress)
                if sent.changes:
                    position = sent.progress["position"]
                    log.info(f"{self._name} sent", changes=sent.changes, position=position)
        return False

    def _deliver(self, send: Send, lease: leases.Lease) -> Sent | None:
        """None if the lease was lost, or the run ended, before the batch got through."""
        for attempt in count(1):
            pause(self._stop, 0)
            try:
                return send(self._stop)
            except Undelivered as error:
                failure = error
            self._record(lease, failure)
            ending, wait = self.last_round.is_set(), self._backoff.after(attempt)
            if ending and attempt >= ATTEMPTS_AT_THE_END:
                break
            wait = wait if ending else max(wait, min(failure.retry_after, self._backoff.longest))
            log.warning(f"{self._name} failed", error=str(failure), wait=round(wait, 1))
            pause(self._stop, wait, until=None if ending else self.last_round)
            with self._database.read() as connection:
                if not lease.held(connection):
                    return None
        self._given_up = True
        log.warning(f"the {self._title} is behind; the next run sends the rest", error=str(failure))
        return None

    def _progress(self, connection: Connection) -> dict[str, Any] | None:
        """None for a new destination."""
        sent = state.get(connection, self._name, {})
        return sent if sent.pop("receiver", None) == self._outlet.fingerprint else None

    def _record(self, lease: leases.Lease, result: dict[str, Any] | Undelivered) -> None:
        with self._database.write() as connection:
            if not lease.held(connection):
                return
            if isinstance(result, Undelivered):
                failures.note(self._database, connection, self._name, "", result)
            else:
                failures.clear(connection, self._name)
                state.put(connection, self._name, {"receiver": self._outlet.fingerprint} | result)
