"""What the routes read from: the database, and a recent look at its status that they share."""

import math
import threading
import time
from concurrent.futures import Future
from typing import Annotated, NamedTuple

from fastapi import Depends, Request

from adapter.errors import StoreError
from adapter.harvest.coverage import Window, list_windows
from adapter.publish.feed import Change, changes_after, last_position
from adapter.settings import Settings
from adapter.status.read import status_in
from adapter.status.shapes import Status
from adapter.store.database import Database

FRESH_SECONDS = 1.0
PATIENCE_SECONDS = 8.0  # less than Prometheus waits for a scrape
_LATEST = 5
_REST = 30  # times as long as a look cost, so that a costly one is taken less often


class Look(NamedTuple):
    """From one snapshot."""

    status: Status
    windows: list[Window]
    latest: list[Change]  # the end of the feed


class Source:
    def __init__(self, database: Database, settings: Settings) -> None:
        self.database = database
        self.settings = settings
        self._lock = threading.Lock()
        self._look = Future[Look]()
        self._asked_at = self._fresh_until = -math.inf

    def look(self) -> Look:
        """However many ask, the database is asked once. One that hangs is reported as down."""
        with self._lock:
            if time.monotonic() >= self._fresh_until:
                self._look, self._asked_at, self._fresh_until = Future(), time.monotonic(), math.inf
                threading.Thread(target=self._read, args=(self._look,), daemon=True).start()
            look, deadline = self._look, self._asked_at + PATIENCE_SECONDS
        try:
            return look.result(max(0, deadline - time.monotonic()))
        except TimeoutError:
            raise StoreError(
                f"{self.database.name} has not answered for {PATIENCE_SECONDS:g}s. "
                "Check that it is running, and its disk and network."
            ) from None

    def _read(self, look: Future[Look]) -> None:
        try:
            with self.database.read() as connection:
                status = status_in(self.database, connection, self.settings)
                windows = list_windows(connection, self.settings.record_types)
                latest = changes_after(connection, last_position(connection) - _LATEST, _LATEST)
            look.set_result(Look(status, windows, latest))
        except Exception as error:
            look.set_exception(error)
        finally:
            self._fresh_until = time.monotonic() + max(FRESH_SECONDS, _REST * time.thread_time())


async def _source(request: Request) -> Source:
    source: Source = request.app.state.source
    return source


Copy = Annotated[Source, Depends(_source)]
