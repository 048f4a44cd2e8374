"""Runs the adapter as a service."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import partial
from itertools import count

import structlog

from adapter.errors import StoreError
from adapter.process.tasks import Tasks, pause
from adapter.service import downstream
from adapter.service.chores import chores, repeat
from adapter.service.timer import keep_ticking
from adapter.service.wiring import Adapter
from adapter.sierra.failures import Refused, SierraError, WrongAddress
from adapter.web.server import PortInUse, serving

log = structlog.get_logger()

_STARTING_TOGETHER_SECONDS = 2
_CLEANING_POLL_SECONDS = 5


def run_service(adapter: Adapter, *, backfill: datetime | None = None, moved: bool = False) -> None:
    """Until `adapter.stop` is set. Only wrong settings or a bug end it sooner."""

    def harvest() -> None:
        _first_tick(adapter, moved, unless_within=0 if sole else _STARTING_TOGETHER_SECONDS)
        tasks.start(partial(workers.run, adapter.stop))
        for chore in chores(adapter, once=False):
            tasks.start(partial(repeat, adapter, chore))
        if backfill:
            tasks.start(partial(adapter.warn_of_older_records, backfill))
        keep_ticking(tick, interval, adapter.database, adapter.stop)

    def tick() -> None:
        try:
            adapter.scheduler.tick(unless_within=0.8 * interval.total_seconds())
            workers.wake()
        except StoreError as error:
            log.error("database trouble", error=str(error))
        if warning := adapter.database.log_warning():
            log.warning(warning)

    interval, workers = adapter.settings.window_interval, adapter.workers(adapter.queues())
    beside = downstream.background_tasks(adapter.database, adapter.settings, adapter.stop)
    with (
        adapter.as_service(backfill, moved) as sole,
        _status_page(adapter),
        Tasks(adapter.stop) as tasks,
    ):
        if warning := adapter.database.security_warning():
            log.warning(warning)
        log.info("started", sierra=adapter.host, database=adapter.database.name)
        tasks.start(partial(_keep_clean, adapter))
        for task in (harvest, *beside):
            tasks.start(task)
        adapter.stop.wait()
    log.info("stopped")


def _keep_clean(adapter: Adapter) -> None:
    """For as long as it runs, since a command with looser settings can write to the copy too."""
    failures = 0
    while adapter.cleaner:
        try:
            adapter.cleaner.run()
            failures = 0
        except StoreError as error:
            log.error("cleaning failed", error=str(error))
            failures += 1
        pause(
            adapter.stop, max(_CLEANING_POLL_SECONDS, failures and adapter.backoff.after(failures))
        )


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
            adapter.connect_or_store_error(moved=moved, attempts=4 if failures == 1 else 1)
            adapter.scheduler.tick(unless_within=unless_within)
            break
        except (SierraError, StoreError) as error:
            if isinstance(error, Refused) or (isinstance(error, WrongAddress) and not known):
                raise
            wait = adapter.backoff.after(failures)
            log.error("cannot start harvesting yet", error=str(error), wait=round(wait, 1))
            pause(adapter.stop, wait)
