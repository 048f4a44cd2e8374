"""Answers: what is covered, what is missing, how far behind, and what to type next."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

from msgspec.structs import replace
from sqlalchemy import Connection, select

from adapter.audit import results
from adapter.audit.findings import too_many_gone
from adapter.catalogue import past
from adapter.harvest import doubts, walks
from adapter.harvest.coverage import covered_time, plans
from adapter.model import LARGEST_ID, RECORD_TYPES
from adapter.settings import Settings
from adapter.status import last_run
from adapter.status.backfill import backfills
from adapter.status.derived import NOTHING_TO_DERIVE, freshness
from adapter.status.failing import (
    HARVEST,
    error_of,
    failing,
    first_of,
    other_problems,
)
from adapter.status.last_run import Viewpoint
from adapter.status.outlets import outlet_problems, outlet_statuses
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
from adapter.store import leases, load, schema, state
from adapter.store.database import Database
from adapter.times import whole_second

_QUARANTINE_SHOWN = 20
_doubts = schema.doubts.c
_UNFINISHED = select(schema.windows).where(schema.windows.c.state != "complete")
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
    said = verdict(types, Activity(False, False, False, False, None, {}), healthy=False)
    problems = [Problem(reason, _NOT_BEGUN.command, True), _NOT_BEGUN]
    now, limit = datetime.now(UTC).replace(microsecond=0), 2 * settings.window_length
    return Status(
        False, said.summary, now, types, problems, [], None,
        said.condition, limit.total_seconds(), said.complete, derived=NOTHING_TO_DERIVE,
    )  # fmt: skip


def status_in(database: Database, connection: Connection, settings: Settings) -> Status:
    time = database.time(connection)
    now = whole_second(time.steady + state.get(connection, "clock_offset", 0))
    length = last_run.duration(connection, settings, "window_length") or settings.window_length
    interval = last_run.duration(connection, settings, "audit_interval")
    failures = failing(connection, settings.record_types, time.steady, census_is_on=bool(interval))
    view = Viewpoint(
        length, interval, last_run.hours(connection, settings), now, time.steady, failures
    )
    types, problems = _each_type(connection, settings, view)
    activity = _activity(database, connection, types, view)
    outlets = outlet_statuses(connection, settings, failures)
    cleaning = cleaning_status(connection, settings, error_of(failures, ["cleaning"]))

    problems += other_problems(failures)
    problems += _activity_problems(activity, types, clock_certain=time.certain)
    problems += outlet_problems(outlets)
    if cleaning:
        problems.append(cleaning_problem(cleaning))
    if warning := database.log_warning():
        problems.append(Problem(warning, f"fuser -v {database.name}"))
    problems.sort(key=lambda problem: not problem.unhealthy)

    healthy = not any(problem.unhealthy for problem in problems)
    said = verdict(types, activity, healthy=healthy)
    if audit := results.last_report(connection):
        audit.types = {name: found for name, found in audit.types.items() if name in types}
    status = Status(
        healthy, said.summary, now, types, problems, _quarantined(connection), audit,
        said.condition, 2 * length.total_seconds(), said.complete, cleaning, freshness(connection),
        HistoryStatus(kept.earliest, kept.seconds) if (kept := past.kept(connection)) else None,
        failures, activity.waits_until, load.last_day(connection, time.steady),
    )  # fmt: skip
    return replace(status, **outlets)


def _each_type(
    connection: Connection, settings: Settings, view: Viewpoint
) -> tuple[dict[str, TypeStatus], list[Problem]]:
    now = view.now
    unfinished = connection.execute(_UNFINISHED).all()
    filling = backfills(connection, walks.backfills(walks.unfinished(connection)))
    doubted, report = doubts.counts(connection), results.last_report(connection)
    quarantined = _count_quarantined(connection)
    leased = {name for name, until in leases.expiries(connection).items() if until > view.steady}

    types, problems = {}, list[Problem]()
    for plan in plans(connection, settings.record_types):
        name, known = plan.name, results.load(connection, plan.name)
        windows = [window for window in unfinished if window.record_type == name]
        covered, last = covered_time(connection, name), known.result
        differences = _differences(doubted[name])
        verified = Verified(last.ended, last.records, sum(differences.values())) if last else None
        progress = results.progress(connection, name) if view.interval else None
        types[name] = found = TypeStatus(
            records=plan.records,
            deleted=plan.deleted,
            quarantined=quarantined[name],
            lag_seconds=max(0, int((now - covered[-1].end).total_seconds())) if covered else None,
            covered=covered,
            gaps=missing_time(plan, covered, windows),
            wanted_from=plan.wanted_from,
            backfill=filling.get(name),
            verified=verified,
            census=census_status(known, progress, plan, view, repairing=f"repair {name}" in leased),
            differences=differences,
            rereading=doubted[name][doubts.REREADING],
            too_many_gone=too_many_gone(doubted[name][doubts.GONE], plan.records),
            missed_edits=report.types[name].missed if report and name in report.types else 0,
            content_compared_since=known.compared_since,
        )
        trouble = window_problems(plan, found, windows, view)
        found.healthy = not any(problem.unhealthy for problem in trouble)
        problems += trouble + census_problems(name, found)
        if held := found.quarantined:
            message = f"{name}: {held:,} in quarantine. Mend them in Sierra, then retry."
            problems.append(Problem(message, "sierra-adapter fetch --quarantined"))
    return types, problems


def _activity(
    database: Database, connection: Connection, types: dict[str, TypeStatus], view: Viewpoint
) -> Activity:
    failures, steady = view.failures, view.steady
    has_heavy_work = any(_has_heavy_work(found, view.now) for found in types.values())
    unfinished = connection.execute(_UNFINISHED).all()
    failed = {failure.type for failure in failures if failure.part in HARVEST}
    failed |= {window.record_type for window in unfinished if window.state == "failed"}
    leased = [walk.leased_until for walk in walks.unfinished(connection)]
    leased += leases.expiries(connection).values()
    return Activity(
        begun=bool(unfinished) or any(kind.covered for kind in types.values()),
        reading=max(leased, default=0) > steady and database.may_have_service(),
        failing=bool(failed & types.keys()),
        blocked=bool(first_of(failures, ["archive"])),
        waits_until=view.hours.waits_until(view.now) if has_heavy_work else None,
        frozen={
            p.name: p.records
            for p in plans(connection, RECORD_TYPES)
            if p.records and p.name not in types
        },
    )


def _activity_problems(
    activity: Activity, types: dict[str, TypeStatus], *, clock_certain: bool
) -> Iterator[Problem]:
    run, is_idle = (
        "sierra-adapter run",
        not (activity.reading or activity.failing or activity.blocked),
    )
    if not activity.begun:
        yield _NOT_BEGUN
    elif not clock_certain:
        cause = "The database's clock has gone back since the last harvest"
        yield Problem(f"{cause}, so the lag is unknown.", run, True)
    elif is_idle and any(_has_work(found, activity) for found in types.values()):
        yield Problem("Work is unfinished, and nothing is running.", run)
    for name, records in activity.frozen.items():
        message = (
            f"{name}: not in ADAPTER_RECORD_TYPES, so the {records:,} in the copy are no longer "
            "updated, but are still exported. Put the type back, or start a new database."
        )
        yield Problem(message, run)


def _has_heavy_work(found: TypeStatus, now: datetime) -> bool:
    census = found.census
    return bool(
        (found.gaps and found.backfill)
        or census.checked is not None
        or (census.due and census.due <= now)
    )


def _has_work(found: TypeStatus, activity: Activity) -> bool:
    """Other than work that waits for the heavy hours, or after a failure."""
    heavy = (found.gaps and found.backfill) or found.census.state == "running"
    return bool(
        (heavy and not activity.waits_until) or (found.rereading and not found.census.error)
    )


def _differences(states: Counter[str]) -> dict[str, int]:
    """Those that are known, and are not being read again."""
    found = {reason: states[reason] for reason in doubts.SERVED}
    found[doubts.GONE] = sum(states[reason] for reason in doubts.ABSENT)
    return {reason: count for reason, count in found.items() if count}


def _count_quarantined(connection: Connection) -> Counter[str]:
    """By type. A range counts once, under however many date filters it was met."""
    held = select(_doubts.record_type, _doubts.id, _doubts.last_id).where(doubts.IN_QUARANTINE)
    return Counter(name for name, _, _ in set(connection.execute(held)))


def _quarantined(connection: Connection) -> list[Quarantined]:
    oldest = select(schema.doubts).where(doubts.IN_QUARANTINE).order_by(_doubts.since, _doubts.id)
    return [
        Quarantined(row.record_type, _ids(row.id, row.last_id), row.error, row.attempts, row.since)
        for row in connection.execute(oldest.limit(_QUARANTINE_SHOWN))
    ]


def _ids(first: int, last: int) -> str:
    if first == last:
        return str(first)
    return f"{first} or above" if last == LARGEST_ID else f"{first} to {last}"
