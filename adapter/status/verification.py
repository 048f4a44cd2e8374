"""What comparisons with Sierra have shown about a type."""

from datetime import timedelta
from typing import Any

from sqlalchemy import Row

from adapter.audit.results import Progress, Results
from adapter.harvest.doubts import CONTENT
from adapter.status.failing import VERIFICATION, error_of
from adapter.status.last_run import Viewpoint
from adapter.status.shapes import CensusState, CensusStatus, Problem, TypeStatus
from adapter.times import iso
from adapter.words import counted

STRAY_EDITS = 10  # so few can be anything; more show that the overlap is too short


def census_status(
    known: Results,
    progress: Progress | None,
    plan: Row[Any],
    view: Viewpoint,
    *,
    repairing: bool,
) -> CensusStatus:
    last, interval, length, now = known.result, view.interval, view.length, view.now
    error = error_of(view.failures, VERIFICATION, plan.name)
    # With the census off, an audit vouches for as long as a census would by default.
    lifetime = interval or timedelta(days=7)
    state: CensusState
    if error:
        state = "failing"
    elif not last or not last.still_counts(plan, now):
        state = "running" if progress else "waiting" if interval else "off"
    else:
        # The next one needs time to start. Begun in that time, it is not late while it moves.
        began = (
            progress.began if progress and (repairing or view.has_moved(progress.moved_at)) else now
        )
        waited = (
            view.hours.between(last.ended + lifetime, began)
            if interval
            else began - last.ended - lifetime
        )
        late = waited > min(2 * length, lifetime / 2)
        state = "done" if not late else "overdue" if interval else "off"
    due = (known.due(plan, interval, length, now) or now) if interval and plan.wanted_from else None
    return CensusStatus(state, progress.findings.checked if progress else None, due, error)


def census_note(status: TypeStatus) -> str:
    """For people: when the type was verified, and what its census is doing."""
    census, note = status.census, "not verified"
    if last := status.verified:
        left = counted(last.differences, "difference") if last.differences else "no differences"
        records = counted(last.records, "record")
        note = f"verified at {iso(last.at)}, {records}, {left}"
    if since := status.content_compared_since:
        note += f"; all content compared since {iso(since)}"
    if census.checked is not None:
        return f"{note}; a census has checked {census.checked:,} so far"
    if census.state == "waiting" and census.due and not status.gaps:
        return f"{note}; a census is due at {iso(census.due)}"
    return f"{note}; the census is off" if census.state == "off" else note


def census_problems(name: str, status: TypeStatus) -> list[Problem]:
    problems = difference_problems(name, status)
    if status.census.error:
        message = f"{name}: the census is failing. {status.census.error}"
        problems.append(Problem(message, "sierra-adapter check"))
    elif status.census.state == "overdue" and status.verified:
        message = f"{name}: the census is overdue. The last was at {iso(status.verified.at)}."
        problems.append(Problem(message, "sierra-adapter run"))
    if status.missed_edits > STRAY_EDITS:
        message = (
            f"{name}: the last census found {status.missed_edits:,} edits that polls had missed. "
            "Sierra shows edits late, or dates them early. Raise ADAPTER_WINDOW_LENGTH."
        )
        problems.append(Problem(message, "sierra-adapter audit --repair"))
    return problems


def difference_problems(name: str, status: TypeStatus) -> list[Problem]:
    found, problems = dict(status.differences), []
    if content := found.pop(CONTENT, 0):
        message = (
            f"{name}: a census or a deep audit left {counted(content, 'difference')} in content."
        )
        problems.append(Problem(message, "sierra-adapter audit --deep --repair"))
    if found:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in found.items())
        message = (
            f"{name}: the last census or audit left "
            f"{counted(sum(found.values()), 'difference')} ({kinds})."
        )
        command = "sierra-adapter audit --repair"
        if status.too_many_gone:
            message += " That is too many to remove unattended: check that Sierra is well."
            command += " --force"
        problems.append(Problem(message, command))
    return problems
