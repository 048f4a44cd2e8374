"""Runs that end: the service until it is idle or stuck, and one range of time."""

from contextlib import ExitStack
from datetime import datetime

from adapter.errors import AdapterError, InputError, StoreError
from adapter.harvest.coverage import list_windows
from adapter.process.tasks import pause
from adapter.service import chores
from adapter.service.loop import Service
from adapter.service.wiring import BACKFILL, POLL, Adapter
from adapter.sierra.failures import SierraError
from adapter.status.read import read_status
from adapter.status.verification import difference_problems
from adapter.store import leases
from adapter.times import Span, spell_time

_QUICK_SECONDS = 2


def run_once(adapter: Adapter, *, backfill: datetime | None = None, moved: bool = False) -> None:
    """Catch up to Sierra's present. Raises if work is left, or a backfill's census disagrees."""
    (run := OneOffRun(adapter, backfill, moved)).run()
    pause(adapter.stop, 0)
    adapter.raise_if_stuck(run.workers.left)
    if (backfill or run.workers.moves[BACKFILL]) and adapter.settings.audit_interval:
        types = read_status(adapter.database, adapter.settings).types
        if problems := [p for name, t in types.items() for p in difference_problems(name, t)]:
            lines = "\n".join(f"{problem.message} Next: {problem.command}" for problem in problems)
            raise AdapterError(f"No gap is left, but the census does not agree.\n{lines}")
    for chore in (*run.upkeep, *run.downstream):
        if chore.error:
            failed = StoreError if isinstance(chore.error, StoreError) else AdapterError
            raise failed(f"No gap is left, but the {chore.part} chore failed. {chore.error}")


class OneOffRun(Service):
    once = True
    _moves_at_tick = 0

    def prepare(self, stack: ExitStack) -> None:
        """Runs that overlap take turns, so that Sierra's load is that of one."""
        stack.enter_context(leases.wait_for(self.database, "one-off run", self.stop))

    def harvest(self, unless_within: float) -> None:
        try:
            began = self.database.clocks.monotonic()
            super().harvest(unless_within)
            chores.finish(self.upkeep, self.stop)  # which can raise doubts
            if not self.workers.left:
                self.request_latest(self.database.clocks.monotonic() - began)
                self.workers.run(self.stop, self.is_over)
        except (SierraError, StoreError):  # the chores need no Sierra
            self._finish_chores()
            raise
        self._finish_chores()

    def request_latest(self, seconds: float) -> None:
        """After a pass that was long enough for a record to be edited out of its window."""
        with self.database.read() as connection:
            read = {w.type: w.records for w in list_windows(connection, self.settings.record_types)}
        long = seconds >= _QUICK_SECONDS or max(read.values()) > self.settings.page_size
        if self.workers.moves[BACKFILL]:
            self.adapter.scheduler.request_latest(read)
        elif long:
            self.adapter.scheduler.request_latest([name for name in read if read[name]])

    def wait_out(self, error: AdapterError, wait: float) -> None:
        raise error

    def tick(self) -> None:
        """Only while other work moves, or slow polls would never let the run end."""
        moves = self.workers.moves.total() - self.workers.moves[POLL]
        if moves != self._moves_at_tick:
            self._moves_at_tick = moves
            super().tick()

    def is_over(self) -> bool:
        return self.workers.are_idle_or_stuck()

    def _finish_chores(self) -> None:
        for group in (self.upkeep, self.downstream):  # the first changes what the second sends
            chores.finish(group, self.stop)


def harvest_range(adapter: Adapter, start: datetime, end: datetime | None) -> None:
    """Read a range again, covered or not. The adapter must be connected."""
    now = adapter.sierra.clock.now()
    span = Span(start, min(end or now, now))
    if span.start > span.end:
        first, last = (spell_time(moment, adapter.settings.zone) for moment in span)
        raise InputError(
            f"The range starts at {first}, after it ends ({last}) or after "
            "Sierra's present moment. Give an earlier --start."
        )
    ours = adapter.scheduler.request(span)
    reader = adapter.reader(BACKFILL, lambda walks: [w for w in walks if w.window_id in ours])
    adapter.work([adapter.repairer, reader])
