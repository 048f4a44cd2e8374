"""Runs that end: one catch-up, or one range of time."""

from collections.abc import Sequence
from datetime import datetime

from adapter.audit import results
from adapter.errors import AdapterError, InputError
from adapter.harvest import doubts
from adapter.harvest.coverage import UNFINISHED, Window, list_windows
from adapter.harvest.scheduler import ask_for_census
from adapter.harvest.workers import Queue
from adapter.process.tasks import pause
from adapter.service import downstream
from adapter.service.chores import chores, do_if_due
from adapter.service.patience import Patience
from adapter.service.wiring import Adapter
from adapter.sierra.failures import SierraError
from adapter.status.read import read_status
from adapter.status.verification import difference_problems
from adapter.times import Span, iso

_MOST_PASSES = 4
_QUICK_PASS_SECONDS = 2
_GOES_ON = "Nothing is lost: the next `sierra-adapter run` goes on from here."


def run_once(adapter: Adapter, *, backfill: datetime | None = None, moved: bool = False) -> None:
    """Catch up to Sierra's present. Raises if work is left, or a backfill's census disagrees."""
    downstream.check_settings(adapter.settings)
    with adapter.as_service(backfill, moved):
        try:
            adapter.connect_or_store_error(moved=moved)
        except SierraError:
            _clean(adapter)  # which needs no Sierra
            raise
        if backfill:
            _ask_for_census_unless_agreed(adapter)
        finished, backfilled = _catch_up(adapter)
        if backfill and finished:
            adapter.warn_of_older_records(backfill)
        done = [do_if_due(adapter, chore) for chore in chores(adapter, once=True)]
        finished = finished and _work(adapter, [adapter.repairer])  # chores can raise doubts
        _clean(adapter)
        downstream.catch_up(adapter.database, adapter.settings, adapter.stop)
    if not finished:
        raise _what_is_left(adapter, _unfinished(adapter))
    if (backfill or backfilled) and adapter.settings.audit_interval:
        _raise_if_different(adapter)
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
    ours = adapter.scheduler.request(span)
    reader = adapter.reader(lambda walks: [walk for walk in walks if walk.window_id in ours])
    if not _work(adapter, [adapter.repairer, reader]):
        raise _what_is_left(adapter, [w for w in _unfinished(adapter) if w.id in ours])


def _clean(adapter: Adapter) -> None:
    while adapter.cleaner and not adapter.cleaner.run():
        pause(adapter.stop, 1)  # another replica is at it


def _catch_up(adapter: Adapter) -> tuple[bool, bool]:
    """Returns whether all the work is finished, and whether a backfill was part of it.

    A record that is edited while a window is being read moves out of that window. So a long pass
    is followed by another, which reads the time that the first one took.
    """
    queues = adapter.queues(not_again_after=adapter.database.now())
    monotonic, backfilled = adapter.database.clocks.monotonic, False
    for _ in range(_MOST_PASSES):
        adapter.scheduler.tick()
        planned, began = {window.id for window in _unfinished(adapter)}, monotonic()
        if not _work(adapter, queues, tick_beside=queues[1:]):
            return False, backfilled
        with adapter.database.read() as connection:
            read = [window for window in list_windows(connection) if window.id in planned]
        backfilled |= any(window.kind == "backfill" for window in read)
        long = any(w.kind != "live" or w.records > adapter.settings.page_size for w in read)
        if not long and monotonic() - began < _QUICK_PASS_SECONDS:
            break
    return True, backfilled


def _work(adapter: Adapter, queues: Sequence[Queue], tick_beside: Sequence[Queue] = ()) -> bool:
    """Until these queues are empty or hopeless. Returns whether they are empty."""
    workers = adapter.workers(queues)
    patience = Patience(adapter, workers, tick_beside)
    workers.run(adapter.stop, until=patience.is_over)
    pause(adapter.stop, 0)
    return not patience.left


def _unfinished(adapter: Adapter) -> list[Window]:
    with adapter.database.read() as connection:
        return list_windows(connection, adapter.settings.record_types, UNFINISHED)


def _ask_for_census_unless_agreed(adapter: Adapter) -> None:
    with adapter.database.write() as connection:
        found = doubts.counts(connection, doubts.NOT_QUARANTINED)
        for name in adapter.settings.record_types:
            census = results.load(connection, name)
            differs = found[name].keys() - {doubts.CONTENT}
            if not census.progress and (differs or not census.result):
                ask_for_census(connection, name, adapter.database.now(connection))


def _what_is_left(adapter: Adapter, windows: list[Window]) -> AdapterError:
    if windows:
        names = ", ".join(dict.fromkeys(window.type for window in windows))
        errors = dict.fromkeys(window.error for window in windows if window.error)
        return AdapterError(
            "\n".join([f"Time is still to be read for {names}.", *errors, _GOES_ON])
        )
    problems = read_status(adapter.database, adapter.settings).problems
    opening = "No gap is left, but the copy could not be checked against Sierra."
    return AdapterError("\n".join([opening, *(problem.message for problem in problems), _GOES_ON]))


def _raise_if_different(adapter: Adapter) -> None:
    status = read_status(adapter.database, adapter.settings)
    if problems := [p for name, t in status.types.items() for p in difference_problems(name, t)]:
        lines = (f"{problem.message} Next: {problem.command}" for problem in problems)
        raise AdapterError("\n".join(["No gap is left, but the census does not agree.", *lines]))
