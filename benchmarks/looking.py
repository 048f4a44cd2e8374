"""What `status`, `show` and `windows` cost on a large copy that has run for five years."""

from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from statistics import median
from time import monotonic

from sqlalchemy import func, select

from adapter.harvest.scheduler import Scheduler
from adapter.settings import Settings
from adapter.settings.values import TYPE_NAMES
from adapter.sierra.clock import SierraClock
from adapter.store import bulk
from adapter.store.database import Database
from adapter.store.opening import open_database
from adapter.store.schema import transformables, windows
from benchmarks.harness import ADAPTER, new_database, report, settle, timed

INTERVAL = timedelta(minutes=15)
TICKS = 5 * 365 * 96
ROUNDS = 9


def add_five_years(database: Database) -> None:
    """Every window of five years, with the real scheduler's tick after each month of them."""
    now, clock = datetime.now(UTC).replace(microsecond=0), SierraClock(monotonic)
    clock.observe(now, monotonic(), monotonic())
    for first in range(0, TICKS, 2880):
        ends = [now - (TICKS - n) * INTERVAL for n in range(first, min(first + 2880, TICKS))]
        with database.write() as connection:
            last_id = connection.scalar(select(func.max(windows.c.id))) or 0
            rows = [
                (name, end - 2 * INTERVAL, end, "live", "complete", 1, 9, 1.0, None, end, 0, 0, 0)
                for end in ends
                for name in TYPE_NAMES
            ]
            numbered = [(n, *row) for n, row in enumerate(rows, last_id + 1)]
            bulk.insert(connection, windows, numbered, request=None)
        Scheduler(database, clock, Settings()).tick()


def looking(url: str) -> Iterator[bool]:
    with closing(open_database(url)) as database:
        add_five_years(database)
        with database.read() as connection:
            bib = connection.scalar(select(func.max(transformables.c.bib_id)))
            rows = connection.scalar(select(func.count()).select_from(windows))
    print(f"That copy after {TICKS * len(TYPE_NAMES):,} windows, which fold into {rows} rows:")
    settle()
    with new_database("sqlite") as empty:
        open_database(empty).close()
        for command in (["status"], ["show", str(bib)], ["windows"]):
            rounds = [
                [
                    timed(*ADAPTER, *command, settings={"ADAPTER_DATABASE_URL": u}, allowed=(0, 1))
                    for u in (url, empty)
                ]
                for _ in range(ROUNDS)
            ]
            full, bare = (median(run.seconds for run in runs) for runs in zip(*rounds, strict=True))
            case = f"{command[0]}, {full:.2f} s, beside an empty database"
            yield report(case, full / bare, "times", most=1.5)
