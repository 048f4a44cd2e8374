from datetime import UTC, datetime, timedelta

from adapter.harvest.coverage import Window
from adapter.status.shapes import Status, TypeStatus
from adapter.times import BEGINNING, Span
from adapter.web.timeline import NARROWEST, timelines

NOW = datetime(2026, 3, 1, 12, tzinfo=UTC)


def ago(hours):
    return NOW - timedelta(hours=hours)


def drawn(covered, gaps=(), windows=()):
    lag = int((NOW - covered[-1].end).total_seconds())
    bibs = TypeStatus(0, 0, 0, lag, covered, list(gaps), BEGINNING, None, None, None, {}, 0)
    status = Status(True, "", NOW, {"bibs": bibs}, [], [], None, "current", 3600, False)
    lines = timelines(status, "bibs", windows)
    return [[(part.state, part.left, part.width) for part in line.stretches] for line in lines]


def test_a_failed_window_is_drawn_over_its_gap_and_only_for_its_own_type():
    windows = [
        Window(name, ago(12), ago(6), state, 1, 0, None, "live", 1)
        for name, state in [("bibs", "failed"), ("items", "running")]
    ]
    covered = [Span(BEGINNING, ago(12)), Span(ago(6), NOW)]
    _, day = drawn(covered, [Span(ago(12), ago(6))], windows)
    assert day == [("covered", 0, 50), ("covered", 75, 25), ("gap", 50, 25), ("failed", 50, 25)]


def test_a_gap_of_one_minute_is_still_seen_in_a_quarter_of_a_century():
    gap = Span(ago(48), ago(48) + timedelta(minutes=1))
    ever, day = drawn([Span(BEGINNING, gap.start), Span(gap.end, NOW)], [gap])
    assert ever[-1] == ("gap", 100 - NARROWEST, NARROWEST)
    assert day == [("covered", 0, 100)]


def test_lag_is_drawn_as_a_gap_only_once_it_is_unhealthy():
    assert [part[0] for part in drawn([Span(BEGINNING, ago(0.5))])[1]] == ["covered"]
    assert drawn([Span(BEGINNING, ago(6))])[1][-1] == ("gap", 75, 25)
