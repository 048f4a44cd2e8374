"""What the copy remembers of its comparisons, and when the next census is due."""

from datetime import datetime, timedelta
from typing import Any

import msgspec
from sqlalchemy import Connection, Row

from adapter.audit.findings import AuditReport, Findings
from adapter.store import state
from adapter.times import CLOCK_LEEWAY


class Progress(msgspec.Struct):
    """A comparison of one type that is under way. `_at` means the steady clock."""

    began: datetime
    began_at: float
    deep: bool = False
    next_id: int | None = 0  # None once every id has been listed
    page_size: int | None = None  # once it has had to be reduced
    can_read_ahead: bool = True  # until a page fails, or does not begin where the copy's ids say
    records: int = 0  # of those checked, how many belong in the copy
    findings: Findings = msgspec.field(default_factory=Findings)


class Result(msgspec.Struct):
    """The last comparison of one type that reached its end."""

    ended: datetime
    records: int
    times_empty: int  # how many in a row have listed nothing at all
    began_at: float
    ended_at: float

    def still_counts(self, plan: Row[Any], now: datetime) -> bool:
        """Not if a backfill has been asked for since, or Sierra's clock is now behind it.

        `plan` is the type's row.
        """
        return self.began_at > (plan.census_asked_at or 0) and self.ended <= now + CLOCK_LEEWAY


class Census(msgspec.Struct):
    progress: Progress | None = None
    result: Result | None = None
    scheduled_from: Result | None = None  # the last census, or audit that left no repair undone
    error: str | None = None
    failures: int = 0
    retry_at: float = 0
    repair_error: str | None = None

    def due(
        self, plan: Row[Any], interval: timedelta, length: timedelta, now: datetime
    ) -> datetime | None:
        """When the next census should begin, in Sierra's time. None means at once."""
        if not (last := self.scheduled_from):
            first: datetime = (plan.wanted_from or now) + length + interval
            return None if plan.census_asked_at else first
        if not last.still_counts(plan, now):
            return None
        # No known record can confirm that a type is empty, so it is looked at again soon.
        return last.ended + (min(length, interval) if last.times_empty == 1 else interval)


def load(connection: Connection, name: str) -> Census:
    return msgspec.convert(state.get(connection, f"census {name}", {}), Census)


def save(connection: Connection, name: str, census: Census) -> None:
    state.put(connection, f"census {name}", msgspec.to_builtins(census))


def last_report(connection: Connection) -> AuditReport | None:
    """Each type's latest findings, from a census or an audit."""
    report: AuditReport | None = msgspec.convert(state.get(connection, "audit"), AuditReport | None)
    return report


def add_report(connection: Connection, report: AuditReport) -> None:
    earlier = last_report(connection) or report
    merged = msgspec.structs.replace(report, types=earlier.types | report.types)
    state.put(connection, "audit", msgspec.to_builtins(merged))
