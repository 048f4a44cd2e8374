"""Answers: what is covered, what is missing, how far behind, and what to type next."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, select

from adapter.audit import results
from adapter.audit.findings import too_many_gone
from adapter.catalogue import past
from adapter.harvest import doubts, walks
from adapter.harvest.coverage import covered_time, plans
from adapter.model import LARGEST_ID, RECORD_TYPES
from adapter.settings import Settings
from adapter.status.backfill import backfills
from adapter.status.derived import NOTHING_TO_DERIVE, freshness
from adapter.status.failing import (
    HARVEST,
    VERIFICATION,
    error_of,
    failing,
    first_of,
    other_problems,
)
from adapter.status.outlets import aws_status, outlet_problems, webhook_status
from adapter.status.patron_data import cleaning_problem, cleaning_status
from adapter.status.shapes import (
    CensusStatus,
    Failing,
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
from adapter.store import leases, schema, state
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
    said = verdict(types, Activity(False, False, False, False, {}), healthy=False)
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
    interval = _as_last_run(connection, settings, "audit_interval")
    failures = failing(connection, settings.record_types, census_is_on=bool(interval))
    types, problems = _each_type(connection, settings, length, interval, now, time.steady, failures)
    activity = _activity(database, connection, types, time.steady, failures)
    webhook, aws = (
        webhook_status(connection, settings, failures),
        aws_status(connection, settings, failures),
    )
    cleaning = cleaning_status(connection, settings, error_of(failures, ["cleaning"]))

    problems += other_problems(failures)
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
        aws, failures,
    )  # fmt: skip


def _each_type(
    connection: Connection,
    settings: Settings,
    length: timedelta,
    interval: timedelta | None,
    now: datetime,
    steady: float,
    failures: list[Failing],
) -> tuple[dict[str, TypeStatus], list[Problem]]:
    unfinished = connection.execute(_UNFINISHED).all()
    filling = backfills(connection, walks.backfills(walks.unfinished(connection)))
    doubted, report = doubts.counts(connection), results.last_report(connection)
    quarantined = _count_quarantined(connection)
    leased = {name for name, until in leases.expiries(connection).items() if until > steady}

    types, problems = {}, list[Problem]()
    for plan in plans(connection, settings.record_types):
        name, known = plan.name, results.load(connection, plan.name)
        windows = [window for window in unfinished if window.record_type == name]
        covered, last, differences = (
            covered_time(connection, name),
            known.result,
            _differences(doubted[name]),
        )
        progress = results.progress(connection, name) if interval else None
        moving = (
            bool(progress and steady - progress.moved_at < 2 * length.total_seconds())
            or f"repair {name}" in leased
        )
        error = error_of(failures, VERIFICATION, name)
        types[name] = found = TypeStatus(
            records=plan.records,
            deleted=plan.deleted,
            quarantined=quarantined[name],
            lag_seconds=max(0, int((now - covered[-1].end).total_seconds())) if covered else None,
            covered=covered,
            gaps=missing_time(plan, covered, windows),
            wanted_from=plan.wanted_from,
            backfill=filling.get(name),
            verified=Verified(last.ended, last.records, sum(differences.values()))
            if last
            else None,
            census=census_status(
                known, progress, plan, interval, length, now, error, moving=moving
            ),
            differences=differences,
            rereading=doubted[name][doubts.REREADING],
            too_many_gone=too_many_gone(doubted[name][doubts.GONE], plan.records),
            missed_edits=report.types[name].missed if report and name in report.types else 0,
        )
        trouble = window_problems(
            plan, found, windows, now, steady, 2 * length.total_seconds(), failures
        )
        found.healthy = not any(problem.unhealthy for problem in trouble)
        problems += trouble + census_problems(name, found)
        if held := found.quarantined:
            message = f"{name}: {held:,} in quarantine. Mend them in Sierra, then retry."
            problems.append(Problem(message, "sierra-adapter fetch --quarantined"))
    return types, problems


def _activity(
    database: Database,
    connection: Connection,
    types: dict[str, TypeStatus],
    steady: float,
    failures: list[Failing],
) -> Activity:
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
        frozen={
            p.name: p.records
            for p in plans(connection, RECORD_TYPES)
            if p.records and p.name not in types
        },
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
    elif not (activity.reading or activity.failing or activity.blocked) and any(
        map(_has_work, types.values())
    ):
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
    """Other than work that waits after a failure."""
    verifying = found.census.state == "running" or (found.rereading and not found.census.error)
    return bool((found.gaps and found.backfill) or verifying)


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
