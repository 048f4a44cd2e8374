"""What the practice Sierra has been asked, and how hard."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from adapter.simulator.replies import Reply

_LOG_LENGTH = 10_000


@dataclass
class Request:
    method: str
    path: str  # below the API's base, such as "items" or "token"
    params: dict[str, str]
    at: float = field(default_factory=time.monotonic)
    status: int = 0  # stays 0 if no reply is sent
    entries: int = 0
    fault: str | None = None


class Traffic:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.requests: list[Request] = []  # a deque could not be read while it grows
        self._present: Counter[str] = Counter()
        self._stats: dict[str, float] = dict.fromkeys(
            (
                "requests",
                "records",
                "service_seconds",
                "faults",
                "most_at_once",
                "most_connections",
            ),
            0,
        )

    def note(self, request: Request, reply: Reply) -> None:
        request.status, request.entries, request.fault = reply.status, reply.entries, reply.fault
        with self._lock:
            self.requests.append(request)
            del self.requests[:-_LOG_LENGTH]
            self._stats["requests"] += 1
            self._stats["records"] += reply.entries
            self._stats["service_seconds"] += reply.seconds
            self._stats["faults"] += reply.fault is not None

    @contextmanager
    def counting(self, peak: str) -> Iterator[None]:
        """Keep the named figure at the most callers that were ever inside together."""
        with self._lock:
            self._present[peak] += 1
            self._stats[peak] = max(self._stats[peak], self._present[peak])
        try:
            yield
        finally:
            with self._lock:
                self._present[peak] -= 1

    def stats(self) -> dict[str, float]:
        with self._lock:
            return dict(self._stats)
