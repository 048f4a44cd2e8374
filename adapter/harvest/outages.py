"""Leaves a failing type alone until one cheap probe shows that Sierra serves it again."""

import threading
from collections.abc import Callable, Collection
from contextlib import suppress

import structlog
from sqlalchemy import Connection, update

from adapter.errors import AdapterError, StoreError
from adapter.model import RECORD_TYPES
from adapter.process.backoff import Backoff
from adapter.process.tasks import pause
from adapter.sierra.client import Sierra
from adapter.sierra.failures import Refused
from adapter.store.database import Database
from adapter.store.schema import record_types

log = structlog.get_logger()

_POLL_SECONDS = 0.05


def store_error(connection: Connection, names: Collection[str], error: AdapterError | None) -> None:
    """Keep why these types fail, for `status`. None says that they are being read again."""
    text = str(error) if error else None
    changed = record_types.c.name.in_(names) & record_types.c.error.is_distinct_from(text)
    values = {"error": text, "refused": isinstance(error, Refused)}
    connection.execute(update(record_types).where(changed), values)


class Outages:
    """All failing types share one back-off, so a Sierra that is down gets one probe at a time."""

    def __init__(self, database: Database, sierra: Sierra, backoff: Backoff) -> None:
        self._database = database
        self._sierra = sierra
        self._backoff = backoff
        self._lock = threading.Lock()
        self._down: list[str] = []  # the next to probe comes first
        self.refused: set[str] = set()  # waiting will not help these
        self._failures = 0
        self._wait = 0.0

    @property
    def down(self) -> set[str]:
        return set(self._down)

    def report(self, name: str, error: AdapterError) -> None:
        with self._lock:
            if isinstance(error, Refused):
                self.refused.add(name)
            if name not in self._down:
                self._down.insert(0, name)
                self._failures, self._wait = 1, self._backoff.after(1)

    def watch(self, stop: threading.Event, recovered: Callable[[], None]) -> None:
        while True:
            pause(stop, _POLL_SECONDS)
            with self._lock:
                self._wait -= _POLL_SECONDS
            while self._down and self._wait <= 0:
                if self.probe(self._down[0]):
                    recovered()

    def probe(self, name: str) -> bool:
        try:
            self._sierra.probe(RECORD_TYPES[name], attempts=1)
        except AdapterError as error:
            with self._lock:
                self._down.sort(key=lambda down: down == name)
                self._failures += 1
                self._wait = self._backoff.after(self._failures)
            log.warning("still failing", type=name, error=str(error), wait=round(self._wait, 1))
            with suppress(StoreError), self._database.write() as connection:
                store_error(connection, [name], error)
            return False
        with self._lock:
            self._down.remove(name)
            self.refused.discard(name)
            self._failures = 0
        log.info("answering again", type=name)
        return True
