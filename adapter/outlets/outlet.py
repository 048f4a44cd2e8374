"""A way of sending changes, as the follower drives it."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

from sqlalchemy import Connection

from adapter.catalogue.feed import Change
from adapter.errors import AdapterError

Send = Callable[[threading.Event], None]  # raises Undelivered, or Stopping once the event is set


class Undelivered(AdapterError):
    """The other end did not accept a batch."""

    kind = "undelivered"

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Outlet(ABC):
    batch_size: int
    fingerprint: str  # of the destination, and safe to store. A new one starts from the beginning
    warning: str | None = None  # about settings that work, but should be changed

    @abstractmethod
    def prepare(self, connection: Connection, changes: list[Change], now: float) -> Send:
        """Read all that the batch needs, in the changes' own snapshot. Retries reuse the result."""
