"""The one place that wires the harvesting parts together."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from urllib.parse import urlsplit

import structlog
from sqlalchemy import Connection

from adapter.backoff import Backoff
from adapter.errors import InputError
from adapter.harvest.archive import Archive
from adapter.harvest.audit import Auditor
from adapter.harvest.merger import Merger
from adapter.harvest.reader import Reader
from adapter.harvest.refetch import Refetcher
from adapter.harvest.scheduler import Scheduler
from adapter.model import RECORD_TYPES
from adapter.settings import Settings
from adapter.sierra.client import ATTEMPTS, Sierra
from adapter.sierra.failures import SierraError
from adapter.sierra.query import Query, updated_before
from adapter.store import state
from adapter.store.database import Database, open_database
from adapter.tasks import Tasks
from adapter.times import iso

log = structlog.get_logger()

_SURPRISING_SECONDS = 30


def make_merger(database: Database, settings: Settings) -> Merger:
    if settings.archive_dir is None:
        return Merger(database)
    archive = Archive(settings.archive_dir, pages_have_borrowers=settings.keep_borrowers)
    return Merger(database, archive)


class Adapter:
    def __init__(self, settings: Settings, database: Database, stop: threading.Event) -> None:
        self.settings = settings
        self.database = database
        self.stop = stop
        self.backoff = Backoff(
            settings.retry_wait.total_seconds(), settings.window_interval.total_seconds()
        )
        self.sierra = sierra = Sierra(settings, database.now, self.backoff, stop)
        self.merger = merger = make_merger(database, settings)
        self.scheduler = Scheduler(database, sierra.clock, settings)
        self.reader = Reader(database, sierra, self.scheduler, merger, settings, self.backoff)
        self.refetcher = Refetcher(database, sierra, merger, settings.page_size)
        self.auditor = Auditor(database, sierra, merger, self.refetcher, settings)
        address = urlsplit(sierra.session.url)
        self.host = address.netloc.lower().removesuffix(":443")

    def known_host(self, connection: Connection, *, moved: bool = False) -> bool:
        """Whether this database has met this Sierra. Refuses one that was filled from another."""
        host = state.get(connection, "host")
        if host not in (None, self.host) and not moved:
            raise InputError(
                f"{self.database.name} holds a copy of the Sierra at {host}, not {self.host}. "
                "Set ADAPTER_DATABASE_URL to a new database, or if the same Sierra has moved, "
                "run `sierra-adapter run --sierra-moved` once."
            )
        return bool(host == self.host)

    def connect(self, *, moved: bool = False, attempts: int = ATTEMPTS + 1) -> None:
        """Sign in and learn Sierra's time. A host is remembered only once it has answered."""
        with self.database.read() as connection:
            known = self.known_host(connection, moved=moved)
            expected = self.database.now(connection) + state.get(connection, "clock_offset", 0)
        began, clock = time.monotonic(), self.sierra.clock
        self.sierra.sign_in(attempts)
        expected += time.monotonic() - began
        if not clock.known or abs(clock.seconds() - expected) > _SURPRISING_SECONDS:
            self.sierra.confirm_clock()
        if not known:
            with self.database.write() as connection:
                self.known_host(connection, moved=moved)
                state.put(connection, "host", self.host)

    def warn_of_older_records(self, since: datetime) -> None:
        for name in self.settings.record_types:
            try:
                older = self.sierra.first_id(Query(RECORD_TYPES[name], updated_before(since)))
            except SierraError:
                continue  # its windows will report the failure
            if older:
                log.warning(
                    f"Sierra holds {name} last updated before {iso(since)}, which this backfill "
                    "leaves out. To fetch them, run with --backfill-from 1900-01-01."
                )


@contextmanager
def open_adapter(settings: Settings, stop: threading.Event | None = None) -> Iterator[Adapter]:
    """Setting `stop`, from any thread, ends whatever the adapter is doing."""
    settings.sierra_access()  # before a database file is created for nothing
    with closing(open_database(settings.database_url.get_secret_value())) as database:
        adapter = Adapter(settings, database, stop or threading.Event())

        def cut_requests() -> None:
            adapter.stop.wait()
            adapter.sierra.session.cut()

        with closing(adapter.sierra.session), Tasks(adapter.stop) as tasks:
            tasks.start(cut_requests)
            yield adapter
