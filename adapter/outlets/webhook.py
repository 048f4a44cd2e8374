"""Pushes the feed to one receiver: in batches, in order, at least once."""

import threading
from itertools import count

import structlog
from msgspec.json import encode
from sqlalchemy import Connection

from adapter.catalogue.feed import Change, changes_after, last_position
from adapter.outlets.receiver import Receiver, Undelivered
from adapter.process.backoff import Backoff
from adapter.process.tasks import pause
from adapter.store import leases, state
from adapter.store.database import Database

log = structlog.get_logger()

STATE = "webhook"
BATCH = 500  # about 55 KB, within the body limit that common web frameworks start with


class Webhook:
    def __init__(
        self, database: Database, receiver: Receiver, backoff: Backoff, stop: threading.Event
    ) -> None:
        self._database = database
        self._receiver = receiver
        self._backoff = backoff
        self._stop = stop

    def drain(self, attempts: int | None = None) -> None:
        """Send all that is waiting, unless another replica is at it.

        Raises Undelivered once a batch has failed `attempts` times; by default, never.
        """
        with self._database.read() as connection:  # so that an idle webhook writes nothing
            if self._position(connection) >= last_position(connection):
                return
        with leases.hold(self._database, STATE) as lease:
            while lease:
                with self._database.read() as connection:
                    position = self._position(connection)
                    batch = changes_after(connection, position, BATCH)
                    if not batch or not lease.held(connection):
                        return
                self._deliver(batch, position, lease, attempts)

    def _deliver(
        self, batch: list[Change], position: int, lease: leases.Lease, attempts: int | None
    ) -> None:
        """A retry repeats this very batch, though the feed moves on, so that it keeps its id."""
        body = encode({"changes": batch}).decode()
        if not position:  # `status` must stop showing the last receiver's progress
            self._record(lease, position)
        for failures in count(1):
            pause(self._stop, 0)
            try:
                self._receiver.post(body, self._stop)
            except Undelivered as error:
                self._record(lease, position, str(error))
                if failures == attempts:
                    raise
                asked = 0 if attempts else min(error.retry_after, self._backoff.longest)
                wait = max(self._backoff.after(failures), asked)
                log.warning("webhook failed", error=str(error), wait=round(wait, 1))
                pause(self._stop, wait)
                with self._database.read() as connection:
                    if not lease.held(connection):
                        return
            else:
                self._record(lease, batch[-1].sequence)
                log.info("webhook sent", changes=len(batch), position=batch[-1].sequence)
                return

    def _position(self, connection: Connection) -> int:
        sent = state.get(connection, STATE, {})
        return int(sent["position"]) if sent.get("receiver") == self._receiver.fingerprint else 0

    def _record(self, lease: leases.Lease, position: int, error: str | None = None) -> None:
        sent = {"receiver": self._receiver.fingerprint, "position": position, "error": error}
        with self._database.write() as connection:
            if lease.held(connection):
                state.put(connection, STATE, sent)
