"""Answers: what is covered, what is missing, how far behind, and what to type next."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Literal

import msgspec
from sqlalchemy import Connection, Row, func, select

from adapter.harvest import walks
from adapter.harvest.coverage import covered_time
from adapter.harvest.findings import AuditReport
from adapter.model import LARGEST_ID
from adapter.settings import Settings
from adapter.store import state
from adapter.store.database import Database
from adapter.store.schema import quarantine, record_types, transformables, windows
from adapter.times import describe, iso
from adapter.windows import Span, gaps

BEGINNING = datetime(1999, 1, 1, tzinfo=UTC)
_QUARANTINE_SHOWN = 20

Condition = Literal["empty", "filling", "current", "attention", "stalled"]


class Problem(msgspec.Struct):
    message: str
    command: str  # what to type next
    unhealthy: bool = False


class Backfill(msgspec.Struct):
    records: int
    estimated_records: int | None  # None until the first pages have been surveyed
    seconds_left: int | None


class TypeStatus(msgspec.Struct):
    records: int  # deleted stubs included
    deleted: int
    quarantined: int
    lag_seconds: int | None
    covered: list[Span]
    gaps: list[Span]
    wanted_from: datetime | None
    backfill: Backfill | None
    healthy: bool = True


class Quarantined(msgspec.Struct):
    type: str
    ids: str  # one number, or a range
    reason: str
    attempts: int
    since: datetime


class WebhookStatus(msgspec.Struct):
    position: int
    backlog: int
    error: str | None


class Status(msgspec.Struct):
    healthy: bool
    summary: str
    now: datetime  # in Sierra, by the last measured offset
    types: dict[str, TypeStatus]
    problems: list[Problem]
    quarantine: list[Quarantined]  # the oldest few
    audit: AuditReport | None
    webhook: WebhookStatus | None
    condition: Condition  # the summary in one word
    lag_limit_seconds: float  # any more is unhealthy


def read_status(database: Database, settings: Settings) -> Status:
    """From small tables only, so it costs the same on seven million records as on none."""
    with database.read() as connection:
        return status_in(connection, database.now(connection), settings)


def status_in(connection: Connection, clock: float, settings: Settings) -> Status:
    """The status of this snapshot, when the database's clock reads `clock`."""
    now = datetime.fromtimestamp(int(clock + state.get(connection, "clock_offset", 0)), UTC)
    length = settings.window_length.total_seconds()
    if "window_length" not in settings.model_fields_set:  # judge by the service's own
        length = state.get(connection, "window_length", length)
    plans = {plan.name: plan for plan in connection.execute(select(record_types))}
    unfinished = connection.execute(select(windows).where(windows.c.state != "complete")).all()
    types, problems = {}, []
    for name in settings.record_types:
        its = [window for window in unfinished if window.record_type == name]
        types[name] = _type_status(connection, plans[name], its, now)
        ticked = plans[name].scheduled_at or 0
        found = _problems(name, types[name], its, now, clock, ticked, patience=2 * length)
        types[name].healthy = not any(problem.unhealthy for problem in found)
        problems += found
    audit = msgspec.convert(state.get(connection, "audit"), AuditReport | None)
    if audit:
        audit.types = {name: found for name, found in audit.types.items() if name in types}
    webhook = _webhook(connection, settings)
    held = _quarantined(connection)

    if not unfinished and not any(kind.covered for kind in types.values()):
        problems.append(Problem("There are no windows yet.", "sierra-adapter run --backfill", True))
    if audit and audit.remaining:
        command = f"sierra-adapter audit{' --deep' * audit.deep} --repair"
        problems.append(Problem(f"The last audit: {audit.summary}.", command))
    if webhook and webhook.error:
        message = f"The webhook is {webhook.backlog:,} changes behind: {webhook.error}"
        problems.append(Problem(message, "sierra-adapter run"))
    problems.sort(key=lambda problem: not problem.unhealthy)
    healthy = not any(problem.unhealthy for problem in problems)
    condition, summary = _verdict(healthy, types, audit, unfinished)
    return Status(
        healthy, summary, now, types, problems, held, audit, webhook, condition, 2 * length
    )


def _type_status(
    connection: Connection, plan: Row[Any], unfinished: list[Row[Any]], now: datetime
) -> TypeStatus:
    covered = covered_time(connection, plan.name)
    # Time after the newest complete window is lag, and becomes a gap once its window fails.
    ends = [window.window_end for window in unfinished if window.state == "failed"]
    horizon = max([*ends, *(span.end for span in covered[-1:])], default=plan.scheduled_end)
    missing = gaps(Span(plan.wanted_from, horizon), covered) if plan.wanted_from and horizon else []
    held = select(quarantine.c.first_id, quarantine.c.last_id).distinct()
    held = held.where(quarantine.c.record_type == plan.name)
    return TypeStatus(
        records=plan.records,
        deleted=plan.deleted,
        quarantined=connection.scalar(select(func.count()).select_from(held.subquery())) or 0,
        lag_seconds=max(0, int((now - covered[-1].end).total_seconds())) if covered else None,
        covered=covered,
        gaps=missing,
        wanted_from=plan.wanted_from,
        backfill=_backfill(connection, [window for window in unfinished if window.kind != "live"]),
    )


def _backfill(connection: Connection, wide: list[Row[Any]]) -> Backfill | None:
    if not wide:
        return None
    ids = {window.id for window in wide}
    left = [walk for walk in walks.unfinished(connection) if walk.window_id in ids]
    read = sum(window.records for window in wide)
    if not read or not any(walk.highest_id for walk in left):
        return Backfill(read, None, None)
    records_left = sum(walk.records_left for walk in left)
    seconds_left = records_left * max(window.seconds for window in wide) / read
    return Backfill(read, read + round(records_left), round(seconds_left))


def _problems(
    name: str,
    status: TypeStatus,
    unfinished: list[Row[Any]],
    now: datetime,
    clock: float,
    ticked: float,
    patience: float,
) -> list[Problem]:
    problems = []
    failed = [window for window in unfinished if window.state == "failed"]
    remedy = "sierra-adapter check" if failed else "sierra-adapter run"
    lag: float | None = status.lag_seconds
    if lag is None:  # no window has ever completed, so count from the end of the first
        starts = [window.window_start for window in unfinished if window.kind == "live"]
        lag = (now - min(starts, default=now)).total_seconds() - patience / 2
    if lag > patience:
        message = f"{name}: nothing has been harvested for {describe(lag)}."
        problems.append(Problem(message, remedy, True))
    for gap in status.gaps:
        moved = [
            w.progress_at for w in unfinished if gap.overlaps(Span(w.window_start, w.window_end))
        ]
        if clock - max(moved, default=ticked) > patience:
            message = f"{name}: the gap from {iso(gap.start)} to {iso(gap.end)} is not closing."
            problems.append(Problem(message, remedy, True))
    if failed:
        problems.append(Problem(f"{name}: a window failed. {failed[-1].error}", remedy))
    if status.quarantined:
        message = f"{name}: {status.quarantined:,} in quarantine. Mend them in Sierra, then retry."
        problems.append(Problem(message, "sierra-adapter fetch --quarantined"))
    return problems


def _verdict(
    healthy: bool,
    types: dict[str, TypeStatus],
    audit: AuditReport | None,
    unfinished: Sequence[Row[*tuple[Any, ...]]],
) -> tuple[Condition, str]:
    """Is the copy complete and current? The first answer that applies is the most pressing."""
    harvested = [kind for kind in types.values() if kind.covered]
    if not harvested and not unfinished:
        return "empty", "Nothing has been harvested yet."
    if not healthy:
        return "stalled", "The copy is not up to date: harvesting has stalled."
    if any(kind.gaps and kind.backfill for kind in types.values()):
        return "filling", "The copy is not complete yet: a backfill is under way."
    if not harvested or any(kind.gaps for kind in types.values()):
        failed = any(window.state == "failed" for window in unfinished)
        condition: Condition = "attention" if failed else "filling"
        return condition, "The copy is not complete yet: some time is still to be read."
    if any(kind.quarantined for kind in types.values()) or (audit and audit.remaining):
        return "attention", "The copy is current, but some records need attention."
    if absent := [name for name, kind in types.items() if not kind.covered]:
        return "attention", f"The copy is current, but {', '.join(absent)} are not harvested."
    since = max(kind.covered[-1].start for kind in harvested)
    if since > BEGINNING:
        return "current", f"The copy is current, and complete for changes since {iso(since)}."
    return "current", "The copy is complete and current."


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


def _webhook(connection: Connection, settings: Settings) -> WebhookStatus | None:
    sent = state.get(connection, "webhook")
    if not settings.webhook_url and not state.get(connection, "has_webhook", sent is not None):
        return None  # never set, or the service last started without one
    position = sent["position"] if sent else 0
    backlog = connection.scalar(select(func.count()).where(transformables.c.sequence > position))
    return WebhookStatus(position, backlog or 0, sent and sent["error"])
