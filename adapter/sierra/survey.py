"""Estimates where a long walk ends. Sierra gives no totals and cannot list backwards."""

from adapter.sierra.client import Sierra
from adapter.sierra.failures import SierraError
from adapter.sierra.query import Query


def highest_id(sierra: Sierra, query: Query, page_span: int) -> int | None:
    """About the last id that matches, to within a page or 3%, from a few one-record requests."""
    low, high, reach = query.first_id, None, 4 * page_span
    try:
        while high is None or high - low > max(page_span, (low - query.first_id) // 32):
            guess = low + reach if high is None else (low + high) // 2
            found = sierra.first_id(query.after(guess - 1), attempts=1)
            if found is None:
                high = guess
            else:
                low, reach = found, reach * 4
    except SierraError:
        return None  # only speed and the progress bar depend on it; the next page asks again
    return (low + high) // 2
