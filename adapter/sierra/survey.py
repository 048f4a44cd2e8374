"""Estimates where a long walk ends. Sierra gives no totals and cannot list backwards."""

from typing import NamedTuple

from adapter.sierra.client import Sierra
from adapter.sierra.failures import SierraError
from adapter.sierra.query import Query

_JUMP_PAGES = 8  # a gap in the ids as wide as this many pages ends a run


class Run(NamedTuple):
    """Ids come in runs: a site may number from 1,000,000, and later from 10,000,000."""

    highest_id: int  # to within a page or 3%
    next_run: int | None  # an id from which records go on after a jump


def survey(sierra: Sierra, query: Query, page_span: int) -> Run | None:
    """The run of ids that the query starts in, from a few one-record requests."""
    low, high, reach, next_run = query.first_id, None, 4 * page_span, None
    try:
        while high is None or high - low > max(page_span, (low - query.first_id) // 32):
            guess = low + reach if high is None else (low + high) // 2
            found = sierra.first_id(query.after(guess - 1), attempts=1)
            if found is None or found - guess > _JUMP_PAGES * page_span:
                high, next_run = guess, found
            else:
                low, reach = found, reach * 4
    except SierraError:
        return None  # only speed and the progress bar depend on it; the next page asks again
    return Run((low + high) // 2, next_run)
