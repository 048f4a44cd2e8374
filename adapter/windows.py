"""Arithmetic on stretches of Sierra's time."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple


class Span(NamedTuple):
    """Whole seconds in UTC, inclusive at both ends."""

    start: datetime
    end: datetime

    def overlaps(self, other: "Span") -> bool:
        return self.start <= other.end and other.start <= self.end


def union(spans: Iterable[Span]) -> list[Span]:
    """The fewest spans that cover the same time, in order."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and span.start <= joined[-1].end:
            joined[-1] = Span(joined[-1].start, max(joined[-1].end, span.end))
        else:
            joined.append(span)
    return joined


def gaps(wanted: Span, covered: Iterable[Span]) -> list[Span]:
    """Wanted time minus covered time."""
    missing, reached = [], wanted.start
    for span in [*union(covered), Span(wanted.end, wanted.end)]:
        if reached < (end := min(span.start, wanted.end)):
            missing.append(Span(reached, end))
        reached = max(reached, span.end)
    return missing
