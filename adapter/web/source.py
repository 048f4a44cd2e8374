"""What the routes read from: the database, and a recent snapshot of its status that they share."""

import math
import threading
import time
from concurrent.futures import Future
from typing import Annotated, NamedTuple

from fastapi import Depends, Request

from adapter.catalogue.feed import Change, changes_after, last_position
from adapter.errors import StoreError
from adapter.harvest.coverage import Window, list_windows
from adapter.outlets.oai.provider import Provider
from adapter.process.tasks import Tasks
from adapter.settings import Settings
from adapter.status.read import status_in
from adapter.status.shapes import Status
from adapter.store.database import Database
from adapter.web.builders import Builders

FRESH_SECONDS = 1.0
PATIENCE_SECONDS = 8.0  # less than Prometheus waits for a scrape
_LATEST = 5


class Snapshot(NamedTuple):
    """From one snapshot."""

    status: Status
    windows: list[Window]
    latest: list[Change]  # the end of the feed


class Source:
    def __init__(self, database: Database, settings: Settings, tasks: Tasks) -> None:
        self.database = database
        self.settings = settings
        self.builders = Builders(database, tasks)
        self.oai = Provider(database, settings) if settings.oai_admin_email else None
        self._lock = threading.Lock()
        self._snapshot = Future[Snapshot]()
        self._asked_at = self._fresh_until = -math.inf

    def snapshot(self) -> Snapshot:
        """However many ask, the database is asked once. One that hangs is reported as down."""
        with self._lock:
            if time.monotonic() >= self._fresh_until:
                self._snapshot, self._asked_at, self._fresh_until = (
                    Future(),
                    time.monotonic(),
                    math.inf,
                )
                threading.Thread(target=self._read, args=(self._snapshot,), daemon=True).start()
            snapshot, deadline = self._snapshot, self._asked_at + PATIENCE_SECONDS
        try:
            return snapshot.result(max(0, deadline - time.monotonic()))
        except TimeoutError:
            raise StoreError(
                f"{self.database.name} has not answered for {PATIENCE_SECONDS:g}s. "
                "Check that it is running, and its disk and network."
            ) from None

    def _read(self, snapshot: Future[Snapshot]) -> None:
        try:
            with self.database.read() as connection:
                status = status_in(self.database, connection, self.settings)
                windows = list_windows(connection, self.settings.record_types)
                latest = changes_after(connection, last_position(connection) - _LATEST, _LATEST)
            snapshot.set_result(Snapshot(status, windows, latest))
        except Exception as error:
            snapshot.set_exception(error)
        finally:
            self._fresh_until = time.monotonic() + FRESH_SECONDS


async def _source(request: Request) -> Source:
    source: Source = request.app.state.source
    return source


Copy = Annotated[Source, Depends(_source)]
