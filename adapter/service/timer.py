"""Calls the tick once an interval, whatever happens to a wall clock."""

import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from adapter.errors import StoreError
from adapter.store.database import Database

_WATCH_SECONDS = 0.5
_JUMP_SECONDS = 5


class _After(BaseTrigger):  # type: ignore[misc]
    """The usual trigger would list every run that a jump forward has skipped."""

    def __init__(self, interval: timedelta) -> None:
        self.interval = interval

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        return now + self.interval


def keep_ticking(
    tick: Callable[[], None], interval: timedelta, database: Database, stop: threading.Event
) -> None:
    """APScheduler goes by the host's wall clock, so the monotonic one watches over it.

    A jump of the database's clock also brings a tick, which measures Sierra's offset anew.
    """

    monotonic = database.clocks.monotonic
    ticked, offset = monotonic(), None

    def run() -> None:
        nonlocal ticked
        ticked = monotonic()
        tick()

    # By default APScheduler drops a run that is a second late, and uses the host's zone.
    timer = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
    job = timer.add_job(run, _After(interval), name="tick")
    timer.start()
    try:
        while not stop.wait(_WATCH_SECONDS):
            before = offset
            with suppress(StoreError), database.read() as connection:
                offset = database.time(connection).wall - monotonic()
            jumped = before is not None and offset and abs(offset - before) > _JUMP_SECONDS
            if jumped or monotonic() - ticked > interval.total_seconds() + _WATCH_SECONDS:
                ticked = monotonic()
                job.modify(next_run_time=datetime.now(UTC))
    finally:
        timer.shutdown(wait=False)
