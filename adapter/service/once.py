"""Runs that end, and what they say if work is left: one catch-up, or one range of time."""

from datetime import datetime

from adapter.errors import AdapterError, InputError, StoreError
from adapter.process.tasks import pause
from adapter.service.loop import Loop
from adapter.service.wiring import BACKFILL, Adapter
from adapter.status.read import read_status
from adapter.status.verification import difference_problems
from adapter.times import Span, iso


def run_once(adapter: Adapter, *, backfill: datetime | None = None, moved: bool = False) -> None:
    """Catch up to Sierra's present. Raises if work is left, or a backfill's census disagrees."""
    (loop := Loop(adapter, backfill, moved, once=True)).run()
    pause(adapter.stop, 0)
    adapter.raise_if_stuck(loop.workers.left)
    if (backfill or loop.backfilled) and adapter.settings.audit_interval:
        types = read_status(adapter.database, adapter.settings).types
        if problems := [p for name, t in types.items() for p in difference_problems(name, t)]:
            lines = (f"{problem.message} Next: {problem.command}" for problem in problems)
            raise AdapterError(
                "\n".join(["No gap is left, but the census does not agree.", *lines])
            )
    for chore in (*loop.upkeep, *loop.downstream):
        if chore.error:
            failed = StoreError if isinstance(chore.error, StoreError) else AdapterError
            raise failed(f"No gap is left, but the {chore.part} chore failed. {chore.error}")


def harvest_range(adapter: Adapter, start: datetime, end: datetime | None) -> None:
    """Read a range again, covered or not. The adapter must be connected."""
    now = adapter.sierra.clock.now()
    span = Span(start, min(end or now, now))
    if span.start > span.end:
        raise InputError(
            f"The range starts at {iso(span.start)}, after it ends ({iso(span.end)}) or after "
            "Sierra's present moment. Give an earlier --start."
        )
    ours = adapter.scheduler.request(span)
    reader = adapter.reader(BACKFILL, lambda walks: [w for w in walks if w.window_id in ours])
    adapter.work([adapter.repairer, reader])
