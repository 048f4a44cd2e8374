"""Progress bars, on a terminal only."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

from adapter.errors import StoreError
from adapter.process.tasks import Tasks
from adapter.settings import Settings
from adapter.status.read import read_status
from adapter.status.windows import backfill_note
from adapter.store.database import Database


def progress_bars() -> Progress:
    """Each task needs a `note` field."""
    return Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[note]}"),
        console=Console(stderr=True),
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
        transient=True,
    )


@contextmanager
def backfill_bars(database: Database, settings: Settings) -> Iterator[None]:
    """A bar for each type that is backfilling, read from the window tables like any status."""
    shown: dict[str, TaskID] = {}

    def refresh() -> None:
        for name, status in read_status(database, settings).types.items():
            if backfill := status.backfill:
                if name not in shown:
                    shown[name] = bars.add_task(name, total=None, note="")
                done, total = backfill.records, backfill.estimated_records
                bars.update(shown[name], completed=done, total=total, note=backfill_note(backfill))
            elif name in shown:
                bars.remove_task(shown.pop(name))

    def watch() -> None:
        while not tasks.stop.wait(0.25 if shown else 0.5):
            with suppress(StoreError):
                refresh()

    with progress_bars() as bars, Tasks() as tasks:
        if not bars.disable:
            tasks.start(watch)
        yield
