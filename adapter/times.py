"""Clocks, times and durations as users write them, and arithmetic on spans of time."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from adapter.errors import InputError

BEGINNING = datetime(1999, 1, 1, tzinfo=UTC)  # a backfill from here or earlier means everything
CLOCK_LEEWAY = timedelta(seconds=5)  # by which Sierra's clock can seem off without having jumped
# Marks a date or a local time that is stored as if it were UTC. No zone shifts it.
AS_WRITTEN = timezone(timedelta(0), "as written")

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_YEAR = 31_557_600  # 365¼ days
_LONG_UNITS = {"y": _YEAR, "mo": _YEAR // 12, "w": 7 * 86400}
_DURATION = re.compile(r"(\d{1,6}(?:\.\d+)?|\.\d+) ?(mo|[ywdhms])", re.IGNORECASE)
_ISO_WORD = re.compile(r"(?<!\S)\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")  # so not in a quote or a URL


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
        raise InputError(
            f"{text!r} is not a duration. Write it like 0.5s, 15m, 2h, 90d, 2w, 18mo or 3y."
        )
    return timedelta(seconds=float(match[1]) * (_UNITS | _LONG_UNITS)[match[2].lower()])


def minutes_slip(text: str) -> str | None:
    """For a place where months are likelier than minutes: what to say of `18m`."""
    if (match := _DURATION.fullmatch(text.strip())) and match[2] in "mM" and float(match[1]):
        return f"{match[0]} is minutes. For months write {match[1]}mo, and for minutes use s or h."
    return None


def zone_name(text: str) -> str:
    """An IANA name, from any case or with spaces. `localtime` is the host's, so it never counts."""
    if (spelt := text.strip().replace(" ", "_")[:60]).upper() == "UTC":
        return "UTC"
    with suppress(LookupError, ValueError, OSError):
        if spelt != "localtime":
            return ZoneInfo(spelt).key
    known = {zone.lower(): zone for zone in available_timezones() - {"localtime"}}
    if spelt.lower() in known:
        return known[spelt.lower()]
    by_city = {zone.rpartition("/")[2]: whole for zone, whole in known.items()}
    close = get_close_matches(spelt.lower().rpartition("/")[2], by_city, n=1, cutoff=0.8)
    example = by_city[close[0]] if close else "America/Chicago"
    raise ValueError(f"{text[:60]!r} is not a time zone. Write one like {example}.")


def parse_when(text: str, now: datetime, zone: tzinfo = UTC) -> datetime:
    """A year, date or time (in `zone` unless it has its own), or a duration back from `now`."""
    text = text.strip()
    try:
        written = now - parse_duration(text) if _DURATION.fullmatch(text) else _read_time(text)
        moment = written.replace(tzinfo=written.tzinfo or zone, microsecond=0).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is not a time. Write a year, a date (2024-03-01), a date and time "
            "(2024-03-01T09:00:00Z), or a duration back from now (2h, 90d, 18mo, 3y)."
        ) from None
    if local(moment, zone).year < 1900:
        raise InputError(f"{text!r} is before 1900. Give a later time.")
    # A date is its first second, even where summer time skips or repeats midnight.
    if not (written.tzinfo or is_date(text)):
        first, second = (written.replace(tzinfo=zone, fold=fold).isoformat() for fold in (0, 1))
        if first != second:
            skipped = local(moment, zone).time() != written.replace(microsecond=0).time()
            raise InputError(
                f"The clocks of {zone} {'skip' if skipped else 'repeat'} {text!r}. "
                f"Say which time you mean: {first} or {second}."
            )
    return moment


def _read_time(text: str) -> datetime:
    """In either of the spellings that people are shown."""
    for spelling in ("%d %b %Y, %H:%M:%S %z", "%d %b %Y, %H:%M:%S"):
        with suppress(ValueError):
            return datetime.strptime(text, spelling)  # noqa: DTZ007
    return datetime.fromisoformat(_as_date(text))


def _as_date(text: str) -> str:
    return f"{text}-01-01" if re.fullmatch("[0-9]{4}", text) else text


def is_date(text: str) -> bool:
    try:
        date.fromisoformat(_as_date(text.strip()))
    except ValueError:
        return False
    return True


def whole_second(seconds: float) -> datetime:
    """The UTC second in which a clock's reading falls."""
    return datetime.fromtimestamp(int(seconds), UTC)


def read_utc(text: str) -> datetime:
    """A time from Sierra, to the second. One with no zone is in UTC."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is UTC and not moment.microsecond:  # as nearly all are, and `replace` is slow
        return moment
    return moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).astimezone(UTC)


def iso(moment: datetime) -> str:
    """A UTC time in Sierra's spelling: 2021-03-02T09:00:00Z."""
    return moment.isoformat()[:19] + "Z"


def local(moment: datetime, zone: tzinfo) -> datetime:
    """As the zone's clocks and calendars have it."""
    if moment.tzinfo is AS_WRITTEN:
        return moment.replace(tzinfo=zone)
    try:
        return moment.astimezone(zone)
    except OverflowError:  # the last hours of 9999
        return moment


def spell_time(moment: datetime, zone: tzinfo) -> str:
    """For people, and to be given back as a WHEN: 2021-03-02T04:00:00-05:00."""
    return iso(moment) if zone is UTC else local(moment, zone).isoformat(timespec="seconds")


def spell_times_in(text: str, zone: tzinfo) -> str:
    """For people, a sentence that JSON also carries, and so was written with `iso`."""

    def respelt(found: re.Match[str]) -> str:
        try:
            return spell_time(datetime.fromisoformat(found[0]), zone)
        except ValueError:
            return found[0]

    return _ISO_WORD.sub(respelt, text)


def spell_for_page(moment: datetime, zone: tzinfo) -> str:
    """2 Mar 2021, 04:00:00 -05:00. UTC is named once, at the foot of the page."""
    moment = local(moment, zone)
    offset = "" if zone is UTC else f" {spell_time(moment, zone)[19:]}"
    return f"{moment.day} {moment:%b %Y, %H:%M:%S}{offset}"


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
