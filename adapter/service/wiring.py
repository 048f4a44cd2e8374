"""The one place that wires the harvesting parts together."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from functools import partial
from urllib.parse import urlsplit

import structlog
from sqlalchemy import Connection

from adapter.audit.auditor import Auditor
from adapter.audit.census import Census
from adapter.audit.repair import Repairer
from adapter.errors import AdapterError, InputError
from adapter.harvest import doubts, history, walks
from adapter.harvest.archive import Archive, ArchiveError
from adapter.harvest.jobs import Harvester, Queue
from adapter.harvest.merger import Merger
from adapter.harvest.outages import CONNECTION
from adapter.harvest.reader import Reader, WindowPage
from adapter.harvest.scheduler import Scheduler
from adapter.harvest.stored import latest_revision
from adapter.harvest.walks import Walk
from adapter.harvest.workers import Workers
from adapter.model import RECORD_TYPES
from adapter.outlets.kinds import remember_configured
from adapter.process.backoff import Backoff
from adapter.process.tasks import Tasks
from adapter.service.cleaning import Cleaner
from adapter.settings import Settings
from adapter.sierra.client import ATTEMPTS, Sierra
from adapter.sierra.failures import Refused, SierraError
from adapter.sierra.privacy import PatronRule, stored_rule
from adapter.sierra.query import Query, updated_before
from adapter.sierra.session import Session
from adapter.status import last_run
from adapter.store import failures, leases, state
from adapter.store.database import Database
from adapter.store.left_out_fields import FieldMemory
from adapter.store.load import Meter
from adapter.store.opening import open_database
from adapter.times import BEGINNING, iso

log = structlog.get_logger()

POLL, BACKFILL = "poll", "backfill"
_SURPRISING_SECONDS = 30


def make_merger(database: Database, settings: Settings) -> Merger:
    rule, folder = stored_rule(settings), settings.archive_dir
    archive = (
        Archive(folder, None if rule else PatronRule(settings.patron_groups)) if folder else None
    )
    interval = settings.window_interval.total_seconds()
    return Merger(database, archive, rule, settings.history, interval)


class Adapter(Harvester):
    def __init__(
        self,
        settings: Settings,
        database: Database,
        stop: threading.Event,
        session_type: type[Session] = Session,
    ) -> None:
        backoff = Backoff(
            settings.retry_wait.total_seconds(), settings.window_interval.total_seconds()
        )
        self.meter = Meter()
        session = session_type(
            settings, database.now, database.clocks.monotonic, stop, self.meter.add
        )
        sierra = Sierra(session, settings, backoff, stop, FieldMemory(database))
        scheduler = Scheduler(database, sierra.clock, settings)
        merger = make_merger(database, settings)
        super().__init__(settings, database, sierra, scheduler, merger, backoff)
        self.stop = stop
        removes = settings.record_types if settings.audit_repair else ()
        self.repairer = Repairer(self, removes, settings.window_length.total_seconds())
        self.auditor = Auditor(self.repairer, partial(self.work, refusal_exits_2=True))
        self.cleaner = Cleaner(database, merger.rule, stop) if merger.rule else None
        self.host = urlsplit(session.url).netloc.lower().removesuffix(":443")

    def reader(self, part: str, choose: Callable[[list[Walk]], list[Walk]]) -> Reader:
        return Reader(self, part, choose, self.settings.page_size, WindowPage)

    def queues(self, *, once: bool = False) -> list[Queue]:
        """All that a service works on, the most urgent first."""
        polls, backfills = self.reader(POLL, walks.polls), self.reader(BACKFILL, self._backfills)
        census = [Census(self, once=once)] if self.settings.audit_interval else []
        return [polls, self.repairer, backfills, *census]

    def _backfills(self, unfinished: list[Walk]) -> list[Walk]:
        """A `harvest` that someone typed does not wait for the heavy hours."""
        return (
            walks.backfills(unfinished)
            if self.may_do_heavy_work()
            else walks.of_kind("harvest", unfinished)
        )

    def work(self, queues: Sequence[Queue], *, refusal_exits_2: bool = False) -> None:
        """Until they are empty. Raises if they are stuck."""
        workers = Workers(self, queues)
        workers.run(self.stop, workers.are_idle_or_stuck)
        self.raise_if_stuck(workers.left, refusal_exits_2)

    def raise_if_stuck(self, left: set[tuple[str, str]], refusal_exits_2: bool = False) -> None:
        if not left:
            return
        keys = left | {(CONNECTION, name) for _, name in left}
        with self.database.read() as connection:
            failed = [it for key, it in failures.current(connection).items() if key in keys]
        names = ", ".join(name for name in RECORD_TYPES if {(POLL, name), (BACKFILL, name)} & left)
        opening = (
            f"Time is still to be read for {names}."
            if names
            else "The copy could not be checked against Sierra."
        )
        lines = (
            opening,
            *dict.fromkeys(it.error for it in failed),
            "Nothing is lost: run it again to go on.",
        )
        refused = refusal_exits_2 and any(it.cause == Refused.kind for it in failed)
        raise (Refused if refused else AdapterError)("\n".join(lines))

    @contextmanager
    def as_service(
        self, backfill: datetime | None, moved: bool, chores: list[str]
    ) -> Iterator[bool]:
        """For `run`. Yields whether no other service can be running."""
        settings = self.settings
        with self.database.sole_service() as sole:
            with self.database.write() as connection:
                self.known_host(connection, moved=moved)
                remember_configured(connection, settings)
                # `status` judges by these, and may be run without them.
                rule = self.merger.rule
                state.put(connection, "service's patron rule", sorted(rule.removes if rule else ()))
                last_run.remember(connection, settings)
                # Only `off` ends history: a forgotten variable must not throw it away.
                if "history" in settings.model_fields_set:
                    now = self.database.time(connection).wall
                    history.choose(connection, settings.history, now, latest_revision(connection))
                archive = [ArchiveError.part] if settings.archive_dir else []
                failures.forget_all_but(connection, chores + archive)
                for name in settings.record_types if backfill and settings.audit_repair else ():
                    doubts.plan_repairs(connection, name, self.repairer.wait)
                if sole:
                    leases.break_all(connection)
            if backfill:  # stored before first contact, so that it outlives an outage and a restart
                self.scheduler.want(backfill)
            yield sole

    def known_host(self, connection: Connection, *, moved: bool = False) -> bool:
        """Whether this database has met this Sierra. Refuses one that was filled from another."""
        host = state.get(connection, "host")
        if host not in (None, self.host) and not moved:
            raise InputError(
                f"{self.database.name} holds a copy of the Sierra at {host}, not {self.host}. "
                "Set ADAPTER_DATABASE_URL to a new database, or if the same Sierra has moved, "
                "run `sierra-adapter run --sierra-moved` once."
            )
        self.sierra.session.has_worked |= host == self.host
        return bool(host == self.host)

    def connect(self, *, moved: bool = False, attempts: int = ATTEMPTS + 1) -> None:
        """Sign in and learn Sierra's time. A host is remembered only once it has answered."""
        with self.database.read() as connection:
            known = self.known_host(connection, moved=moved)
            expected = self.database.now(connection) + state.get(connection, "clock_offset", 0)
        monotonic, clock = self.database.clocks.monotonic, self.sierra.clock
        began = monotonic()
        self.sierra.sign_in(attempts)
        expected += monotonic() - began
        if not clock.known or abs(clock.seconds() - expected) > _SURPRISING_SECONDS:
            self.sierra.confirm_clock()
        if not known:
            with self.database.write() as connection:
                self.known_host(connection, moved=moved)
                state.put(connection, "host", self.host)

    def warn_of_older_records(self, since: datetime) -> None:
        for name in self.settings.record_types if since > BEGINNING else ():
            try:
                older = self.sierra.first_id(Query(RECORD_TYPES[name], updated_before(since)))
            except SierraError:
                continue  # its windows will report the failure
            if older:
                log.warning(
                    f"Sierra holds {name} last updated before {iso(since)}, which this backfill "
                    "leaves out. To fetch them, run with --backfill."
                )


@contextmanager
def open_adapter(
    settings: Settings,
    stop: threading.Event | None = None,
    *,
    create: bool = True,
    session_type: type[Session] = Session,
) -> Iterator[Adapter]:
    """Setting `stop`, from any thread, ends whatever the adapter is doing."""
    settings.sierra_access()  # before a database file is created for nothing
    with closing(
        open_database(settings.database_url.get_secret_value(), create=create)
    ) as database:
        adapter = Adapter(settings, database, stop or threading.Event(), session_type)

        def cut_requests() -> None:
            adapter.stop.wait()
            adapter.sierra.session.cut()

        with closing(adapter.sierra.session), Tasks(adapter.stop) as tasks:
            tasks.start(cut_requests)
            tasks.start(partial(adapter.meter.keep_saving, database, adapter.stop))
            yield adapter
