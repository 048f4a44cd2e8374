"""What a type's windows show: its gaps, and whether they are moving."""

from typing import Any

from sqlalchemy import Row

from adapter.status.failing import HARVEST, first_of
from adapter.status.last_run import Viewpoint
from adapter.status.shapes import Problem, TypeStatus
from adapter.times import Span, describe, gaps, iso


def missing_time(plan: Row[Any], covered: list[Span], unfinished: list[Row[Any]]) -> list[Span]:
    # Time after the newest complete window is lag, and becomes a gap once its window fails.
    ends = [window.window_end for window in unfinished if window.state == "failed"]
    horizon = max([*ends, *(span.end for span in covered[-1:])], default=plan.scheduled_end)
    return gaps(Span(plan.wanted_from, horizon), covered) if plan.wanted_from and horizon else []


def window_problems(
    plan: Row[Any],
    status: TypeStatus,
    unfinished: list[Row[Any]],
    view: Viewpoint,
) -> list[Problem]:
    now, steady, failures = view.now, view.steady, view.failures
    limit = 2 * view.length.total_seconds()  # the most lag, and the longest that a gap may stand
    failed = [window.error for window in unfinished if window.state == "failed"]
    failure = first_of(failures, HARVEST, plan.name)
    error = failure.error if failure else failed[-1] if failed else None
    live = [window for window in unfinished if window.kind == "live"]
    stalls = []
    lag: float | None = status.lag_seconds
    if lag is None:  # no window has ever completed, so count from the end of the first
        lag = (now - min((w.window_start for w in live), default=now)).total_seconds() - limit / 2
    if lag > limit:
        moving = any(w.records and steady - w.progress_at < limit / 2 for w in live)
        behind = (
            "the harvest is moving, but behind by" if moving else "nothing has been harvested for"
        )
        stalls.append(f"{behind} {describe(lag)}.")
    for gap in status.gaps:
        windows = [w for w in unfinished if gap.overlaps(Span(w.window_start, w.window_end))]
        moved_at = max((w.progress_at for w in windows), default=plan.scheduled_at or 0)
        is_heavy = any(window.kind == "backfill" for window in windows)
        if not view.has_moved(moved_at) if is_heavy else steady - moved_at > limit:
            stalls.append(f"the gap from {iso(gap.start)} to {iso(gap.end)} is not closing.")
    if not error:
        command = "check" if first_of(failures, ["archive"]) else "run"
        return [Problem(f"{plan.name}: {s}", f"sierra-adapter {command}", True) for s in stalls]
    refused = failure and failure.cause == "refused"
    cause = f"{'a window failed' if failed else 'harvesting is failing'}. {error}"
    return [
        Problem(f"{plan.name}: {said}", "sierra-adapter check", bool(stalls or refused))
        for said in (cause, *stalls)
    ]
