"""Runs the adapter: as a service, for one catch-up, or over one range."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import count

import structlog

from adapter.app import Adapter
from adapter.chores import chores, do_if_due, repeat
from adapter.errors import AdapterError, InputError, StoreError
from adapter.harvest.coverage import UNFINISHED, Window, list_windows
from adapter.publish import upkeep
from adapter.sierra.failures import Refused, SierraError, WrongAddress
from adapter.store import leases, state
from adapter.tasks import Tasks, pause
from adapter.times import iso
from adapter.web.server import PortInUse, serving
from adapter.windows import Span

log = structlog.get_logger()

_STARTING_TOGETHER_SECONDS = 2


def run_service(adapter: Adapter, *, backfill: datetime | None = None, moved: bool = False) -> None:
    """Until `adapter.stop` is set. Only wrong settings or a bug end it sooner."""

    def harvest() -> None:
        _first_tick(adapter, moved, unless_within=0 if sole else _STARTING_TOGETHER_SECONDS)
        tasks.start(partial(adapter.reader.run, adapter.stop))
        for chore in chores(adapter, once=False):
            tasks.start(partial(repeat, adapter, chore))
        with _ticking(adapter):
            if backfill:
                adapter.warn_of_older_records(backfill)
            adapter.stop.wait()

    downstream = upkeep.background_tasks(adapter.database, adapter.settings, adapter.stop)
    with (
        _in_charge(adapter, backfill, moved) as sole,
        _status_page(adapter),
        Tasks(adapter.stop) as tasks,
    ):
        log.info("started", sierra=adapter.host, database=adapter.database.name)
        for task in (harvest, *downstream):
            tasks.start(task)
        adapter.stop.wait()
    log.info("stopped")


def run_once(adapter: Adapter, *, backfill: datetime | None = None, moved: bool = False) -> None:
    """Catch up to Sierra's present moment. Raises if a gap is left."""
    upkeep.check_settings(adapter.settings)
    with _in_charge(adapter, backfill, moved):
        adapter.connect(moved=moved)
        adapter.scheduler.tick()
        left = _read(adapter)
        if backfill and not left:
            adapter.warn_of_older_records(backfill)
        done = [do_if_due(adapter, chore) for chore in chores(adapter, once=True)]
        upkeep.catch_up(adapter.database, adapter.settings, adapter.stop)
    _raise_if_any(left)
    if not all(done):
        raise AdapterError("No gap is left, but the work logged above failed. Run this again.")


def harvest_range(adapter: Adapter, start: datetime, end: datetime | None) -> None:
    """Read a range again, covered or not. The adapter must be connected."""
    now = adapter.sierra.clock.now()
    span = Span(start, min(end or now, now))
    if span.start > span.end:
        raise InputError(
            f"The range starts at {iso(span.start)}, after it ends ({iso(span.end)}) or after "
            "Sierra's present moment. Give an earlier --start."
        )
    _raise_if_any(_read(adapter, only=adapter.scheduler.request(span)))


def _read(adapter: Adapter, only: list[int] | None = None) -> list[Window]:
    """Read the windows that are planned now, or only these. Returns those left unfinished."""
    adapter.reader.run(adapter.stop, once=True, only=only)
    pause(adapter.stop, 0)
    with adapter.database.read() as connection:
        left = list_windows(connection, adapter.settings.record_types, UNFINISHED)
    return [window for window in left if only is None or window.id in only]


@contextmanager
def _in_charge(adapter: Adapter, backfill: datetime | None, moved: bool) -> Iterator[bool]:
    with adapter.database.sole_service() as sole:
        with adapter.database.write() as connection:
            adapter.known_host(connection, moved=moved)
            state.put(connection, "has_webhook", adapter.settings.webhook_url is not None)
            if sole:
                leases.break_all(connection)
        if backfill:  # stored before first contact, so that it outlives an outage and a restart
            adapter.scheduler.want(backfill)
        yield sole


@contextmanager
def _status_page(adapter: Adapter) -> Iterator[None]:
    settings = adapter.settings
    with ExitStack() as stack:
        try:
            address = stack.enter_context(serving(adapter.database, settings))
        except PortInUse:
            if "listen" in settings.model_fields_set:
                raise
            # Nobody asked for that port: a second replica on this host should still harvest.
            log.warning(f"{settings.listen} is in use; choose an address with ADAPTER_LISTEN")
            any_port = settings.model_copy(update={"listen": "127.0.0.1:0"})
            address = stack.enter_context(serving(adapter.database, any_port))
        if address:
            log.info("status page", url=address)
        yield


def _first_tick(adapter: Adapter, moved: bool, unless_within: float) -> None:
    """Wait out an outage. A wrong secret, or an address that has never worked, is not one."""
    with adapter.database.read() as connection:
        known = adapter.known_host(connection, moved=moved)
    for failures in count(1):
        try:
            adapter.connect(moved=moved, attempts=4 if failures == 1 else 1)
            adapter.scheduler.tick(unless_within=unless_within)
            break
        except (SierraError, StoreError) as error:
            if isinstance(error, Refused) or (isinstance(error, WrongAddress) and not known):
                raise
            wait = adapter.backoff.after(failures)
            log.error("cannot start harvesting yet", error=str(error), wait=round(wait, 1))
            pause(adapter.stop, wait)


@contextmanager
def _ticking(adapter: Adapter) -> Iterator[None]:
    from apscheduler.schedulers.background import BackgroundScheduler  # not for `run --once`

    interval = adapter.settings.window_interval.total_seconds()

    def tick() -> None:
        try:
            adapter.scheduler.tick(unless_within=0.8 * interval)
            adapter.reader.wake()
        except StoreError as error:
            log.error("database trouble", error=str(error))

    # By default APScheduler drops a run that is a second late, and uses the host's zone.
    defaults = {"misfire_grace_time": None, "coalesce": True}
    timer = BackgroundScheduler(timezone=UTC, job_defaults=defaults)
    timer.add_job(tick, "interval", seconds=interval)
    timer.start()
    try:
        yield
    finally:
        timer.shutdown(wait=False)


def _raise_if_any(unfinished: list[Window]) -> None:
    if unfinished:
        names = ", ".join(dict.fromkeys(window.type for window in unfinished))
        errors = dict.fromkeys(window.error for window in unfinished if window.error)
        advice = "Nothing is lost: the next `sierra-adapter run` goes on from here."
        raise AdapterError("\n".join([f"Time is still to be read for {names}.", *errors, advice]))
