"""The one loop: ticks, workers and chores. `run --once` is the same, ended when idle or stuck."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import count

import structlog

from adapter.errors import AdapterError, StoreError
from adapter.harvest.coverage import UNFINISHED, list_windows
from adapter.harvest.outages import CONNECTION
from adapter.harvest.workers import Workers
from adapter.process.tasks import Tasks, pause
from adapter.service import chores, downstream, upkeep
from adapter.service.timer import keep_ticking
from adapter.service.wiring import POLL, Adapter
from adapter.sierra.client import ATTEMPTS
from adapter.sierra.failures import Refused, SierraError, WrongAddress
from adapter.store import failures, leases

log = structlog.get_logger()

_STARTING_TOGETHER_SECONDS = 2
_QUICK_SECONDS = 2


def run_service(adapter: Adapter, *, backfill: datetime | None = None, moved: bool = False) -> None:
    """Until `adapter.stop` is set. Only wrong settings or a bug end it sooner."""
    Loop(adapter, backfill, moved, once=False).run()


@dataclass
class Loop:
    adapter: Adapter
    backfill: datetime | None
    moved: bool
    once: bool

    def __post_init__(self) -> None:
        adapter = self.adapter
        self.upkeep = upkeep.chores(adapter)
        self.downstream = downstream.chores(
            adapter.database, adapter.settings, adapter.stop, once=self.once
        )
        self.workers = Workers(adapter, adapter.queues(once=self.once))
        self.backfilled = False  # whether a backfill was part of its work
        self._unreachable: AdapterError | None = None
        self._moves_at_tick = 0

    def run(self) -> None:
        adapter, database, every = (
            self.adapter,
            self.adapter.database,
            [*self.upkeep, *self.downstream],
        )
        with (
            adapter.as_service(self.backfill, self.moved, [chore.part for chore in every]) as sole,
            self._turn() if self.once else self._status_page(),
            Tasks(adapter.stop) as tasks,
        ):
            if warning := database.security_warning():
                log.warning(warning)
            log.info("started", sierra=adapter.host, database=database.name)
            for chore in every:
                tasks.start(partial(chore.repeat, database, adapter.backoff.longest, adapter.stop))
            tasks.start(partial(self._harvest, sole))
            tasks.join()
        log.info("stopped")
        if self._unreachable:
            raise self._unreachable

    def _harvest(self, sole: bool) -> None:
        adapter, database, stop = self.adapter, self.adapter.database, self.adapter.stop
        if self._first_tick(0 if sole or self.once else _STARTING_TOGETHER_SECONDS):
            began = database.clocks.monotonic()
            with database.read() as connection:
                planned = list_windows(connection, adapter.settings.record_types, UNFINISHED)
            self.backfilled = any(window.kind == "backfill" for window in planned)
            if self.backfill:
                adapter.warn_of_older_records(self.backfill)
            with Tasks() as timer:
                interval = adapter.settings.window_interval
                timer.start(partial(keep_ticking, self._tick, interval, database, timer.stop))
                self.workers.run(
                    stop, self.workers.are_idle_or_stuck if self.once else timer.stop.is_set
                )
            if self.once:
                chores.finish(self.upkeep, stop)  # which can raise doubts
                if not self.workers.left:
                    self.request_latest(
                        {w.id for w in planned}, database.clocks.monotonic() - began
                    )
                    if not (self.workers.are_idle_or_stuck() and not self.workers.left):
                        self.workers.run(stop, self.workers.are_idle_or_stuck)
        chores.finish(self.upkeep, stop)
        chores.finish(self.downstream, stop)

    def request_latest(self, planned: set[int], seconds: float) -> None:
        """After a pass that was long enough for a record to be edited out of its window."""
        with self.adapter.database.read() as connection:
            read = [window for window in list_windows(connection) if window.id in planned]
        size = self.adapter.settings.page_size
        if seconds >= _QUICK_SECONDS or any(w.kind != "live" or w.records > size for w in read):
            self.adapter.scheduler.request_latest()

    def _tick(self) -> None:
        """A one-off run ticks only while other work moves, or slow polls would never let it end."""
        adapter, moves = self.adapter, self.workers.moves.total() - self.workers.moves[POLL]
        if self.once and moves == self._moves_at_tick:
            return
        self._moves_at_tick = moves
        try:
            adapter.scheduler.tick(
                unless_within=0.8 * adapter.settings.window_interval.total_seconds()
            )
            self.workers.wake()
        except StoreError as error:
            log.error("database trouble", error=str(error))
        if warning := adapter.database.log_warning():
            log.warning(warning)

    def _first_tick(self, unless_within: float) -> bool:
        """The service waits out an outage, which a wrong secret or a wrong new address is not."""
        adapter = self.adapter
        with adapter.database.read() as connection:
            known = adapter.known_host(connection, moved=self.moved)
        for attempt in count(1):
            try:
                adapter.connect(moved=self.moved, attempts=ATTEMPTS + 1 if attempt == 1 else 1)
                adapter.scheduler.tick(unless_within=unless_within)
                break
            except (SierraError, StoreError) as error:
                for name in adapter.settings.record_types:  # no window will show it
                    failures.report(adapter.database, CONNECTION, name, error)
                if self.once:  # its chores need no Sierra, so they are finished first
                    self._unreachable = error
                    break
                if isinstance(error, Refused) or (isinstance(error, WrongAddress) and not known):
                    raise
                wait = adapter.backoff.after(attempt)
                log.error("cannot start harvesting yet", error=str(error), wait=round(wait, 1))
                pause(adapter.stop, wait)
        return not self._unreachable

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """One-off runs that overlap take turns, so that Sierra's load is that of one."""
        for waited in count():
            with leases.hold(self.adapter.database, "one-off run") as lease:
                if lease:
                    yield
                    return
            if not waited:
                log.info("waiting for another run to end")
            pause(self.adapter.stop, 0.5)

    @contextmanager
    def _status_page(self) -> Iterator[None]:
        # The web server would add half a second to every one-off run.
        from adapter.web.server import PortInUse, serving  # noqa: PLC0415

        database, settings = self.adapter.database, self.adapter.settings
        with ExitStack() as stack:
            try:
                address = stack.enter_context(serving(database, settings))
            except PortInUse:
                if "listen" in settings.model_fields_set:
                    raise
                # Nobody asked for that port: a second replica on this host should still harvest.
                log.warning(f"{settings.listen} is in use; choose an address with ADAPTER_LISTEN")
                any_port = settings.model_copy(update={"listen": "127.0.0.1:0"})
                address = stack.enter_context(serving(database, any_port))
            if address:
                log.info("status page", url=address)
            yield
