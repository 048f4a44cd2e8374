"""Leaves a failing type alone until one cheap probe shows that Sierra serves it again."""

import threading
from collections.abc import Callable

import structlog

from adapter.backoff import Backoff
from adapter.errors import AdapterError
from adapter.model import RECORD_TYPES
from adapter.sierra.client import Sierra
from adapter.tasks import pause

log = structlog.get_logger()

_POLL_SECONDS = 0.05


class Outages:
    """All failing types share one back-off, so a Sierra that is down gets one probe at a time."""

    def __init__(self, sierra: Sierra, backoff: Backoff) -> None:
        self._sierra = sierra
        self._backoff = backoff
        self._lock = threading.Lock()
        self._down: list[str] = []  # the next to probe comes first
        self._failures = 0
        self._wait = 0.0

    @property
    def down(self) -> set[str]:
        return set(self._down)

    def report(self, name: str) -> None:
        with self._lock:
            if name not in self._down:
                self._down.insert(0, name)
                self._failures, self._wait = 1, self._backoff.after(1)

    def watch(self, stop: threading.Event, recovered: Callable[[], None]) -> None:
        while True:
            pause(stop, _POLL_SECONDS)
            with self._lock:
                self._wait -= _POLL_SECONDS
            while self._down and self._wait <= 0:
                if self._probe(self._down[0]):
                    recovered()

    def _probe(self, name: str) -> bool:
        try:
            self._sierra.probe(RECORD_TYPES[name], attempts=1)
        except AdapterError as error:
            with self._lock:
                self._down.sort(key=lambda down: down == name)
                self._failures += 1
                self._wait = self._backoff.after(self._failures)
            log.warning("still failing", type=name, error=str(error), wait=round(self._wait, 1))
            return False
        with self._lock:
            self._down.remove(name)
            self._failures = 0
        log.info("answering again", type=name)
        return True
