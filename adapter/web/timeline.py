"""Lays a type's coverage out along a line, in per cent of its length."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from adapter.harvest.coverage import Window
from adapter.status.shapes import Status
from adapter.times import BEGINNING, Span, local, union

NARROWEST = 1.2  # a minute's gap in a quarter of a century must still be seen
_ROOM_A_LETTER = 5.6  # per cent of the line on a phone, so that no label runs into "now"


class Stretch(NamedTuple):
    state: str  # covered, gap, running or failed
    span: Span
    left: float
    width: float


class Tick(NamedTuple):
    left: float
    label: str


class Timeline(NamedTuple):
    title: str
    stretches: list[Stretch]  # later ones are drawn over earlier ones
    ticks: list[Tick]


def timelines(
    status: Status, name: str, windows: Iterable[Window], zone: tzinfo = UTC
) -> list[Timeline]:
    """The whole of time, and the last day close up."""
    found, now = status.types[name], status.now
    spans = {"covered": found.covered, "gap": list(found.gaps)}
    if (found.lag_seconds or 0) > status.lag_limit_seconds:  # more than the next window will cover
        spans["gap"] = union([*found.gaps, Span(found.covered[-1].end, now)])
    its = [window for window in windows if window.type == name]
    for state in ("running", "failed"):
        spans[state] = union(Span(w.start, w.end) for w in its if w.state == state)

    years = [BEGINNING.replace(year=year) for year in range(2000, now.year + 1, 5)]
    day, clock = Span(now - timedelta(days=1), now), local(now, zone)
    last_hour = clock.replace(hour=clock.hour // 6 * 6, minute=0, second=0)
    # By the zone's clocks, so summer time brings two ticks nearer or takes them further apart.
    ticks = ((last_hour - timedelta(hours=6 * n)).astimezone(UTC) for n in reversed(range(4)))
    hours = [local(tick, zone) for tick in ticks if tick >= day.start]
    return [
        _timeline("Since 1999", Span(BEGINNING, now), spans, years, "%Y"),
        _timeline("Last 24 hours", day, spans, hours, "%H:%M"),
    ]


def _timeline(
    title: str, whole: Span, spans: dict[str, list[Span]], ticks: list[datetime], label: str
) -> Timeline:
    def place(moment: datetime) -> float:
        length = max(whole.end - whole.start, timedelta(seconds=1))
        return min(100, max(0, 100 * (moment - whole.start) / length))

    def stretch(state: str, span: Span) -> Stretch:
        width = max(NARROWEST, place(span.end) - place(span.start))
        return Stretch(state, span, round(min(place(span.start), 100 - width), 2), round(width, 2))

    return Timeline(
        title,
        [stretch(state, span) for state in spans for span in spans[state] if span.overlaps(whole)],
        [
            Tick(round(place(tick), 2), tick.strftime(label))
            for tick in ticks
            if 100 - place(tick) > _ROOM_A_LETTER * len(tick.strftime(label))
        ],
    )
