"""A way of sending changes, as the follower drives it."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from sqlalchemy import Connection

from adapter.catalogue.feed import Change, changes_after, last_position
from adapter.errors import AdapterError
from adapter.store.database import Database


class Sent(NamedTuple):
    changes: int
    progress: dict[str, Any]  # JSON to go on from: a `position`, and whatever else the outlet needs


# Each raises Undelivered, or Stopping once the event is set.
Send = Callable[[threading.Event], Sent]
Push = Callable[[threading.Event], None]


class Undelivered(AdapterError):
    """The other end did not accept a batch."""

    kind = "undelivered"

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Outlet(ABC):
    fingerprint: str  # of the destination, and safe to store. A new one starts from the beginning
    warning: str | None = None  # about settings that work, but should be changed

    @abstractmethod
    def is_behind(self, connection: Connection, progress: dict[str, Any]) -> bool: ...

    @abstractmethod
    def next_batch(
        self, database: Database, connection: Connection, progress: dict[str, Any]
    ) -> Send:
        """Read all that the batch needs, in one snapshot. Retries reuse the result."""


class FeedOutlet(Outlet):
    """One that sends the change feed."""

    batch_size: int

    @abstractmethod
    def prepare(self, connection: Connection, changes: list[Change], now: float) -> Push: ...

    def is_behind(self, connection: Connection, progress: dict[str, Any]) -> bool:
        return bool(progress["position"] < last_position(connection))

    def next_batch(
        self, database: Database, connection: Connection, progress: dict[str, Any]
    ) -> Send:
        changes = changes_after(connection, progress["position"], self.batch_size)
        push = self.prepare(connection, changes, database.now(connection))

        def send(stop: threading.Event) -> Sent:
            push(stop)
            return Sent(len(changes), {"position": changes[-1].sequence})

        return send
