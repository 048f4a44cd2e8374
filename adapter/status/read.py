"""Answers: what is covered, what is missing, how far behind, and what to type next."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, func, select

from adapter.audit import results
from adapter.catalogue import past
from adapter.harvest import doubts, walks
from adapter.harvest.coverage import covered_time
from adapter.model import LARGEST_ID
from adapter.settings import Settings
from adapter.status.backfill import backfills
from adapter.status.derived import NOTHING_TO_DERIVE, freshness
from adapter.status.outlets import aws_status, outlet_problems, webhook_status
from adapter.status.patron_data import cleaning_problem, cleaning_status
from adapter.status.shapes import (
    CensusStatus,
    HistoryStatus,
    Problem,
    Quarantined,
    Status,
    TypeStatus,
    Verified,
)
from adapter.status.verdict import Activity, verdict
from adapter.status.verification import census_problems, census_status
from adapter.status.windows import missing_time, window_problems
from adapter.store import leases, state
from adapter.store.database import Database
from adapter.store.schema import quarantine, record_types, windows
from adapter.times import whole_second

_QUARANTINE_SHOWN = 20
_UNFINISHED = select(windows).where(windows.c.state != "complete")
_NOT_BEGUN = Problem("There are no windows yet.", "sierra-adapter run --backfill", True)


def read_status(database: Database, settings: Settings) -> Status:
    """From small tables only, so it costs the same on seven million records as on none."""
    with database.read() as connection:
        return status_in(database, connection, settings)


def status_of_no_copy(settings: Settings, reason: str) -> Status:
    """That of an empty copy, with the reason as its first problem."""
    census = CensusStatus("waiting" if settings.audit_interval else "off", None, None, None)
    nothing = TypeStatus(0, 0, 0, None, [], [], None, None, None, census, {}, 0)
    types = dict.fromkeys(settings.record_types, nothing)
    said = verdict(types, Activity(False, False, False, {}), healthy=False)
    problems = [Problem(reason, _NOT_BEGUN.command, True), _NOT_BEGUN]
    now, limit = datetime.now(UTC).replace(microsecond=0), 2 * settings.window_length
    return Status(
        False, said.summary, now, types, problems, [], None, None,
        said.condition, limit.total_seconds(), said.complete, derived=NOTHING_TO_DERIVE,
    )  # fmt: skip


def status_in(database: Database, connection: Connection, settings: Settings) -> Status:
    time = database.time(connection)
    now = whole_second(time.steady + state.get(connection, "clock_offset", 0))
    length = _as_last_run(connection, settings, "window_length") or settings.window_length
    types, problems = _each_type(connection, settings, length, now, time.steady)
    activity = _activity(database, connection, types, time.steady)
    webhook, aws = webhook_status(connection, settings), aws_status(connection, settings)
    cleaning = cleaning_status(connection, settings)

    problems += _activity_problems(activity, types, clock_certain=time.certain)
    problems += outlet_problems(webhook, aws)
    if cleaning:
        problems.append(cleaning_problem(cleaning))
    if warning := database.log_warning():
        problems.append(Problem(warning, f"fuser -v {database.name}"))
    problems.sort(key=lambda problem: not problem.unhealthy)

    healthy = not any(problem.unhealthy for problem in problems)
    said = verdict(types, activity, healthy=healthy)
    if audit := results.last_report(connection):
        audit.types = {name: found for name, found in audit.types.items() if name in types}
    return Status(
        healthy, said.summary, now, types, problems, _quarantined(connection), audit, webhook,
        said.condition, 2 * length.total_seconds(), said.complete, cleaning, freshness(connection),
        HistoryStatus(kept.earliest, kept.seconds) if (kept := past.kept(connection)) else None,
        aws=aws,
    )  # fmt: skip


def _each_type(
    connection: Connection, settings: Settings, length: timedelta, now: datetime, steady: float
) -> tuple[dict[str, TypeStatus], list[Problem]]:
    interval = _as_last_run(connection, settings, "audit_interval")
    plans = {plan.name: plan for plan in connection.execute(select(record_types))}
    unfinished = connection.execute(_UNFINISHED).all()
    filling = backfills(connection, walks.unfinished(connection))
    reported = doubts.counts(connection, doubts.NOT_QUARANTINED, ~doubts.BEING_READ)
    rereading = doubts.counts(connection, doubts.BEING_READ)

    types, problems = {}, list[Problem]()
    for name in settings.record_types:
        plan, census = plans[name], results.load(connection, name)
        its = [window for window in unfinished if window.record_type == name]
        covered, last = covered_time(connection, name), census.result
        repairing = bool(rereading[name] or reported[name][doubts.GONE])
        types[name] = found = TypeStatus(
            records=plan.records,
            deleted=plan.deleted,
            quarantined=_count_quarantined(connection, name),
            lag_seconds=max(0, int((now - covered[-1].end).total_seconds())) if covered else None,
            covered=covered,
            gaps=missing_time(plan, covered, its),
            wanted_from=plan.wanted_from,
            backfill=filling.get(name),
            verified=Verified(last.ended, last.records, reported[name].total()) if last else None,
            census=census_status(census, plan, interval, length, now, repairing),
            differences=dict(reported[name]),
            rereading=rereading[name].total(),
        )
        trouble = window_problems(plan, found, its, now, steady, 2 * length.total_seconds())
        found.healthy = not any(problem.unhealthy for problem in trouble)
        problems += trouble + census_problems(name, found)
        if held := found.quarantined:
            message = f"{name}: {held:,} in quarantine. Mend them in Sierra, then retry."
            problems.append(Problem(message, "sierra-adapter fetch --quarantined"))
    return types, problems


def _activity(
    database: Database, connection: Connection, types: dict[str, TypeStatus], steady: float
) -> Activity:
    plans = connection.execute(select(record_types)).all()
    unfinished = connection.execute(_UNFINISHED).all()
    failing = {plan.name for plan in plans if plan.error}
    failing |= {window.record_type for window in unfinished if window.state == "failed"}
    leased = [walk.leased_until for walk in walks.unfinished(connection)]
    leased += leases.expiries(connection).values()
    return Activity(
        begun=bool(unfinished) or any(kind.covered for kind in types.values()),
        reading=max(leased, default=0) > steady and database.may_have_service(),
        failing=bool(failing & types.keys()),
        frozen={p.name: p.records for p in plans if p.records and p.name not in types},
    )


def _activity_problems(
    activity: Activity, types: dict[str, TypeStatus], *, clock_certain: bool
) -> Iterator[Problem]:
    run = "sierra-adapter run"
    if not activity.begun:
        yield _NOT_BEGUN
    elif not clock_certain:
        cause = "The database's clock has gone back since the last harvest"
        yield Problem(f"{cause}, so the lag is unknown.", run, True)
    elif not (activity.reading or activity.failing) and any(map(_has_work, types.values())):
        yield Problem("Work is unfinished, and nothing is running.", run)
    for name, records in activity.frozen.items():
        message = (
            f"{name}: not in ADAPTER_RECORD_TYPES, so the {records:,} in the copy are no longer "
            "updated, but are still exported. Put the type back, or start a new database."
        )
        yield Problem(message, run)


def _as_last_run(connection: Connection, settings: Settings, name: str) -> timedelta | None:
    """A duration as the service last had it, unless this command has its own."""
    own: timedelta | None = getattr(settings, name)
    seconds = state.get(connection, name)
    if name in settings.model_fields_set or seconds is None:
        return own
    return timedelta(seconds=seconds) or None


def _has_work(found: TypeStatus) -> bool:
    return bool(
        (found.gaps and found.backfill) or found.census.state == "running" or found.rereading
    )


def _count_quarantined(connection: Connection, name: str) -> int:
    held = select(quarantine.c.first_id, quarantine.c.last_id).distinct()
    held = held.where(quarantine.c.record_type == name)
    return connection.scalar(select(func.count()).select_from(held.subquery())) or 0


def _quarantined(connection: Connection) -> list[Quarantined]:
    oldest = select(quarantine).order_by(quarantine.c.since, quarantine.c.first_id)
    return [
        Quarantined(
            row.record_type, _ids(row.first_id, row.last_id), row.reason, row.attempts, row.since
        )
        for row in connection.execute(oldest.limit(_QUARANTINE_SHOWN))
    ]


def _ids(first: int, last: int) -> str:
    if first == last:
        return str(first)
    return f"{first} or above" if last == LARGEST_ID else f"{first} to {last}"
