"""The service: ticks, workers and chores. once.py stops the same loop when it is idle."""

from contextlib import ExitStack
from datetime import datetime
from functools import partial
from itertools import count

import structlog

from adapter.errors import AdapterError, StoreError
from adapter.harvest.outages import CONNECTION
from adapter.harvest.workers import Workers
from adapter.process.tasks import Tasks, pause
from adapter.service import downstream, upkeep
from adapter.service.timer import keep_ticking
from adapter.service.wiring import Adapter
from adapter.sierra.client import ATTEMPTS
from adapter.sierra.failures import Refused, SierraError, WrongAddress
from adapter.store import failures

log = structlog.get_logger()

_STARTING_TOGETHER_SECONDS = 2


def run_service(adapter: Adapter, *, backfill: datetime | None = None, moved: bool = False) -> None:
    """Until `adapter.stop` is set. Only wrong settings or a bug end it sooner."""
    Service(adapter, backfill, moved).run()


class Service:
    once = False

    def __init__(self, adapter: Adapter, backfill: datetime | None, moved: bool) -> None:
        self.adapter, self.backfill, self.moved = adapter, backfill, moved
        self.settings, self.database, self.stop = adapter.settings, adapter.database, adapter.stop
        self.upkeep = upkeep.chores(adapter)
        self.downstream = downstream.chores(self.database, self.settings, self.stop, once=self.once)
        self.workers = Workers(adapter, adapter.queues(once=self.once))
        self._tasks = Tasks(self.stop)

    def run(self) -> None:
        adapter, chores = self.adapter, [*self.upkeep, *self.downstream]
        parts = [chore.part for chore in chores]
        with adapter.as_service(self.backfill, self.moved, parts) as sole, ExitStack() as stack:
            self.prepare(stack)
            if warning := self.database.security_warning():
                log.warning(warning)
            log.info("started", sierra=adapter.host, database=self.database.name)
            with self._tasks as tasks:
                for chore in chores:
                    tasks.start(partial(chore.repeat, self.database, adapter.backoff, self.stop))
                together = 0 if sole or self.once else _STARTING_TOGETHER_SECONDS
                tasks.start(partial(self.harvest, together))
                tasks.join()
        log.info("stopped")

    def prepare(self, stack: ExitStack) -> None:
        from adapter.web.server import serving  # noqa: PLC0415  (a one-off run starts without it)

        if address := stack.enter_context(serving(self.database, self.settings, or_any_port=True)):
            log.info("status page", url=address)

    def harvest(self, unless_within: float) -> None:
        for attempt in count(1):
            try:
                self.adapter.connect(moved=self.moved, attempts=1 if attempt > 1 else ATTEMPTS + 1)
                self.adapter.scheduler.tick(unless_within=unless_within)
                break
            except (SierraError, StoreError) as error:
                for name in self.settings.record_types:  # no window will show it
                    failures.report(self.database, CONNECTION, name, error)
                self.wait_out(error, self.adapter.backoff.after(attempt))
        if self.backfill:
            self._tasks.start(partial(self.adapter.warn_of_older_records, self.backfill))
        with Tasks() as timer:
            interval = self.settings.window_interval
            timer.start(partial(keep_ticking, self.tick, interval, self.database, timer.stop))
            self.workers.run(self.stop, lambda: timer.stop.is_set() or self.is_over())

    def wait_out(self, error: AdapterError, wait: float) -> None:
        """An outage at the start. A wrong secret is none, nor an address that has never worked."""
        if isinstance(error, Refused) or (
            isinstance(error, WrongAddress) and not self.adapter.sierra.session.has_worked
        ):
            raise error
        log.error("cannot start harvesting yet", error=str(error), wait=round(wait, 1))
        pause(self.stop, wait)

    def tick(self) -> None:
        try:
            self.adapter.scheduler.tick(
                unless_within=0.8 * self.settings.window_interval.total_seconds()
            )
            self.workers.wake()
        except StoreError as error:
            log.error("database trouble", error=str(error))
        if warning := self.database.log_warning():
            log.warning(warning)

    def is_over(self) -> bool:
        return False
