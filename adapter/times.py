"""Clocks, times and durations as users write them, and arithmetic on spans of time."""

import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from adapter.errors import InputError

BEGINNING = datetime(1999, 1, 1, tzinfo=UTC)  # a backfill from here or earlier means everything
CLOCK_LEEWAY = timedelta(seconds=5)  # by which Sierra's clock can seem off without having jumped

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_DURATION = re.compile(r"(\d{1,6}(?:\.\d+)?|\.\d+) ?([dhms])", re.IGNORECASE)


def _boot() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None


@dataclass(frozen=True)
class Clocks:
    """This machine's. Processes with the same `boot` share the monotonic one."""

    wall: Callable[[], float] = time.time
    monotonic: Callable[[], float] = time.monotonic
    boot: str | None = field(default_factory=_boot)


def parse_duration(text: str) -> timedelta:
    if not (match := _DURATION.fullmatch(text.strip())):
        raise InputError(f"{text!r} is not a duration. Write it like 0.5s, 15m, 2h or 90d.")
    return timedelta(seconds=float(match[1]) * _UNITS[match[2].lower()])


def parse_when(text: str, now: datetime) -> datetime:
    """A date or date-time (UTC unless it has a zone), or a duration back from `now`."""
    text = text.strip()
    try:
        if _DURATION.fullmatch(text):
            moment = now - parse_duration(text)
        else:
            moment = datetime.fromisoformat(text)
        moment = moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is not a time. Write a date (2024-03-01), a date and time "
            "(2024-03-01T09:00:00Z), or a duration back from now (2h, 90d)."
        ) from None
    if moment.year < 1900:
        raise InputError(f"{text!r} is before 1900. Give a later time.")
    return moment


def whole_second(seconds: float) -> datetime:
    """The UTC second in which a clock's reading falls."""
    return datetime.fromtimestamp(int(seconds), UTC)


def iso(moment: datetime) -> str:
    """A UTC time in Sierra's spelling: 2021-03-02T09:00:00Z."""
    return moment.isoformat()[:19] + "Z"


def describe(seconds: float) -> str:
    """A duration in its two largest units: 45s, 15m, 2h 5m, 3d 4h."""
    rest, parts = max(0, round(seconds)), list[str]()
    for unit, size in _UNITS.items():
        count, rest = divmod(rest, size)
        if count or parts:
            parts.append(f"{count}{unit}" if count else "")
    return " ".join(parts[:2]).strip() or "0s"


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
