"""Progress bars on a terminal, and lines where there is none."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from adapter.cli.output import say

_SECONDS_A_LINE = 30


def progress_bars() -> Progress:
    """Each task needs a `note` field."""
    return Progress(
        TextColumn("{task.description}"),
        BarColumn(bar_width=30),
        TaskProgressColumn(),
        TextColumn("{task.fields[note]}"),
        console=Console(stderr=True),
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
        transient=True,
    )


@contextmanager
def counting(
    title: str, total: int, unit: str, *, lines: bool = True
) -> Iterator[Callable[[int], None]]:
    """Call the result with each batch's size. With no terminal for a bar, it prints `lines`."""
    done, due = 0, time.monotonic() if lines and not sys.stderr.isatty() else math.inf

    def advance(count: int) -> None:
        nonlocal done, due
        done += count
        note = f"{done:,} of {max(done, total):,} {unit}"
        bars.update(bar, completed=done, note=note)
        if time.monotonic() >= due:
            say(f"{title}: {note}.")
            due = time.monotonic() + _SECONDS_A_LINE

    with progress_bars() as bars:
        bar = bars.add_task(title, total=total, note="")
        yield advance
