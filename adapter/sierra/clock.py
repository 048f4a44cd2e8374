"""Sierra's clock, followed through the Date header of its replies."""

import threading
from collections.abc import Callable
from datetime import datetime

from adapter.times import whole_second

LEEWAY = 2  # seconds


class SierraClock:
    """Runs on the monotonic clock between replies, so the host's time and zone never matter."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._lock = threading.Lock()
        self._offset: float | None = None
        self._doubted: float | None = None

    def observe(self, date: datetime, sent: float, received: float) -> None:
        """Note a reply's date. A jump is believed only when the next reply confirms it."""
        # The date was cut to the second, at some moment between sending and receiving.
        lowest, highest = date.timestamp() - received, date.timestamp() + 1 - sent
        with self._lock:
            for offset in (self._offset, self._doubted):
                if offset is not None and lowest - LEEWAY <= offset <= highest + LEEWAY:
                    self._offset, self._doubted = max(lowest, min(offset, highest)), None
                    return
            if self._offset is None:
                self._offset = lowest
            else:
                self._doubted = lowest

    @property
    def known(self) -> bool:
        return self._offset is not None

    @property
    def in_doubt(self) -> bool:
        return self._doubted is not None

    def seconds(self) -> float:
        assert self._offset is not None, "no reply has been seen yet"
        return self._offset + self._monotonic()

    def now(self) -> datetime:
        """The latest whole second that has begun in Sierra."""
        return whole_second(self.seconds())
