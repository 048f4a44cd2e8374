"""Brings derived tables up to date for a command, with a progress bar."""

import sys
import time

from adapter.cli.output import say
from adapter.cli.progress import progress_bars
from adapter.derived import FAR, Derived
from adapter.store.database import Database

_SECONDS_A_LINE = 30


def refresh(database: Database, derived: Derived, *, chase: bool = True) -> int:
    """Returns the number of records done. With no terminal for a bar, a long build prints lines.

    Without `chase`, it does not follow a backfill that adds records as fast as they are done.
    """
    with database.read() as connection:
        total, done = derived.records_behind(connection), 0
    if not total:
        return 0
    due = time.monotonic() if total >= FAR and not sys.stderr.isatty() else float("inf")
    with progress_bars() as bars:
        bar = bars.add_task(f"Updating the {derived.title}", total=total, note="")
        for count in derived.refresh(database):
            done += count
            note = f"{done:,} of {max(done, total):,} records"
            bars.update(bar, completed=done, note=note)
            if time.monotonic() >= due:
                say(f"Updating the {derived.title}: {note}.")
                due = time.monotonic() + _SECONDS_A_LINE
            if not chase and done > total + FAR:
                break
    return done
