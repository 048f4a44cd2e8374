"""Reads several pages of a census at once, or the largest type would end on one connection.

If the copy agrees with Sierra, its own ids tell where each page will begin.
"""

from contextlib import suppress
from functools import partial

from msgspec.structs import replace
from sqlalchemy import select

from adapter.audit.comparison import Comparison, Listing
from adapter.audit.results import Progress
from adapter.model import RecordType
from adapter.process.tasks import Tasks
from adapter.sierra.failures import SierraError
from adapter.sierra.query import LARGEST_PAGE
from adapter.store.schema import records

_A_DAY = 86400  # each request has a deadline of its own


def read_ahead(
    comparison: Comparison, kind: RecordType, progress: Progress
) -> tuple[list[Listing], bool]:
    """The next pages, each beginning where the last ends, and whether none had to be dropped."""
    if progress.next_id is None:
        return [], True
    starts, later = _later_starts(comparison, kind, progress), dict[int, Listing]()

    def read(start: int) -> None:
        with suppress(SierraError):  # it is asked for again in its turn
            later[start] = comparison.fetch(kind, replace(progress, next_id=start))

    with Tasks(grace=_A_DAY) as tasks:
        for start in starts:
            tasks.start(partial(read, start))
        listings = [comparison.fetch(kind, progress)]
    while following := later.pop(listings[-1].last_id + 1, None):
        listings.append(following)
    return listings, len(listings) > len(starts)


def _later_starts(comparison: Comparison, kind: RecordType, progress: Progress) -> list[int]:
    starts = [progress.next_id or 0]
    held = select(records.c.id).where(records.c.record_type == kind.name, ~records.c.vanished)
    page_end = held.order_by(records.c.id).offset(LARGEST_PAGE - 1).limit(1)
    with comparison.database.read() as connection:
        while progress.can_read_ahead and len(starts) < comparison.settings.concurrency:
            if (last := connection.scalar(page_end.where(records.c.id >= starts[-1]))) is None:
                break
            starts.append(last + 1)
    return starts[1:]
