"""The hours of each day to which a site keeps its heavy work."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import count, takewhile

from adapter.times import Span

_TIME = r"([01]?\d|2[0-3]|24(?![:.]?(?!00)\d\d))(?:[:.]?([0-5]\d))?"
_RANGE = re.compile(rf"{_TIME} ?(?:-|–|to) ?{_TIME}")
_LONGEST = timedelta(days=400)  # of the past that is counted


def parse_hours(text: str) -> tuple[time, time]:
    if not (found := _RANGE.fullmatch(text.strip())):
        raise ValueError("write a start and an end on the 24-hour clock, like 22:00-06:00, or off.")
    hour, minute, end_hour, end_minute = (int(part or 0) for part in found.groups())
    start, end = time(hour % 24, minute), time(end_hour % 24, end_minute)
    if start == end:
        raise ValueError("they start as they end. To allow heavy work at all hours, write off.")
    return start, end


@dataclass(frozen=True)
class HeavyHours:
    daily: tuple[time, time] | None  # None is all day
    zone: tzinfo

    def waits_until(self, moment: datetime) -> datetime | None:
        """When they next begin, or None if they are on."""
        span = next(span for span in self._spans(moment) if span.end > moment)
        return span.start if span.start > moment else None

    def between(self, start: datetime, end: datetime) -> timedelta:
        """How much of that time they were on, since only that can make work late."""
        if not self.daily:
            return end - start
        start = max(start, end - _LONGEST)
        spans = takewhile(lambda span: span.start < end, self._spans(start))
        shared = (min(span.end, end) - max(span.start, start) for span in spans)
        return sum((max(part, timedelta(0)) for part in shared), timedelta(0))

    def _spans(self, since: datetime) -> Iterator[Span]:
        """Each day's, from the day before. Summer time makes one shorter, and one longer."""
        start, end = self.daily or (time(0), time(0))
        for days in count(-1):
            day = since.astimezone(self.zone).date() + timedelta(days)
            last_day = day + timedelta(days=end <= start)
            yield Span(
                datetime.combine(day, start, self.zone).astimezone(UTC),
                datetime.combine(last_day, end, self.zone).astimezone(UTC),
            )
