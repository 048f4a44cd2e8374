"""Which version of a record wins. Any order of the same fetches must end in the same record."""

from datetime import datetime, timedelta
from enum import Enum
from typing import NamedTuple

from adapter.model import Page, Record

# A deletion is dated 23:59:59Z on a local date. That date lasts until noon UTC the day after,
# at the far west, so an edit stamped up to then may still have come before the deletion.
_DELETION_REACH = timedelta(hours=12, seconds=1)


class Stored(NamedTuple):
    """What the copy knows of a record, its JSON aside."""

    id: int
    modified: datetime
    deleted: bool
    vanished: bool
    revision: int
    fetched_at: float | None
    repaired_at: float | None
    suppressed: bool | None


class Verdict(Enum):
    REPLACE = "the arriving version wins"
    COMPARE = "it wins if its content differs"
    OLDER = "it loses by its date"
    EARLIER = "it loses by its fetch time"


def rank(version: Record | Stored) -> tuple[datetime, bool]:
    if version.deleted:
        return version.modified + _DELETION_REACH, True
    return version.modified, False


def decide(stored: Stored, record: Record, page: Page) -> Verdict:
    fetched_later = _fetched_later(stored, page)
    if page.fetched_at is not None and page.fetched_at <= (stored.repaired_at or 0):
        return Verdict.EARLIER  # a repair has the last word on all that was fetched before it
    if stored.vanished and fetched_later:
        return Verdict.REPLACE
    if rank(record) == rank(stored):
        return Verdict.COMPARE if fetched_later else Verdict.EARLIER
    if page.repair:
        return Verdict.REPLACE if fetched_later else Verdict.EARLIER
    return Verdict.REPLACE if rank(record) > rank(stored) else Verdict.OLDER


def in_doubt(stored: Stored, page: Page, verdict: Verdict) -> bool:
    """Whether the version that was fetched later has lost by its date.

    Then a clock was corrected, a backup restored or a deleted record brought back.
    """
    later_loses = Verdict.OLDER if _fetched_later(stored, page) else Verdict.REPLACE
    return verdict is later_loses and not page.imported


def _fetched_later(stored: Stored, page: Page) -> bool:
    return page.fetched_at is not None and page.fetched_at > (stored.fetched_at or 0)
