"""What the copy remembers of its censuses, and when the next is due."""

from datetime import datetime, timedelta
from typing import Any

import msgspec
from sqlalchemy import Connection, Row

from adapter.audit.findings import AuditReport, Findings
from adapter.model import LARGEST_ID
from adapter.store import state
from adapter.times import CLOCK_LEEWAY

IdRange = tuple[int, int]
SCHEDULED = "census"  # the kind that nobody asked for; an audit's kind is its command


class Progress(msgspec.Struct):
    """One type's census. Its walks say what is left to list. `_at` means the steady clock."""

    began: datetime
    began_at: float
    moved_at: float
    polled_from: datetime | None = None  # polls should have brought any edit dated since
    in_full: list[IdRange] = []  # whose content it compares too
    records: int = 0  # of those checked, how many belong in the copy
    findings: Findings = msgspec.field(default_factory=Findings)


class Result(msgspec.Struct):
    """A census of one type that reached its end."""

    ended: datetime
    records: int
    times_empty: int  # how many in a row have listed nothing at all
    began_at: float
    ended_at: float

    def or_later(self, other: "Result | None") -> "Result":
        return other if other and other.began_at > self.began_at else self

    def still_counts(self, plan: Row[Any], now: datetime) -> bool:
        """Not if it began before a backfill ended, or Sierra's clock is now behind it.

        `plan` is the type's row.
        """
        return self.began_at > (plan.census_asked_at or 0) and self.ended <= now + CLOCK_LEEWAY


class Results(msgspec.Struct):
    result: Result | None = None
    scheduled_from: Result | None = None  # the last census, or audit that left no repair undone
    # When content was last compared, from each id up to the next that is here. None is unknown.
    compared: dict[int, datetime | None] = {}
    next_slice: int = 0

    @property
    def compared_since(self) -> datetime | None:
        times = [time for time in self.compared.values() if time]
        return min(times) if times and len(times) == len(self.compared) else None

    def note_compared(self, first: int, last: int, time: datetime) -> None:
        known = self.compared or {0: None}
        after = (
            {last + 1: known[max(id for id in known if id <= last + 1)]}
            if last < LARGEST_ID
            else {}
        )
        self.compared = (
            {id: at for id, at in known.items() if not first <= id <= last} | after | {first: time}
        )
        self.next_slice = last + 1 if after else 0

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


def load(connection: Connection, name: str) -> Results:
    return msgspec.convert(state.get(connection, f"census {name}", {}), Results, str_keys=True)


def save(connection: Connection, name: str, results: Results) -> None:
    state.put(connection, f"census {name}", msgspec.to_builtins(results))


def progress(connection: Connection, name: str, kind: str = SCHEDULED) -> Progress | None:
    found: Progress | None = msgspec.convert(
        state.get(connection, f"{kind} of {name}"), Progress | None
    )
    return found


def save_progress(connection: Connection, name: str, kind: str, progress: Progress | None) -> None:
    state.put(connection, f"{kind} of {name}", msgspec.to_builtins(progress))


def last_report(connection: Connection) -> AuditReport | None:
    """Each type's latest findings, from a census or an audit."""
    report: AuditReport | None = msgspec.convert(state.get(connection, "audit"), AuditReport | None)
    return report


def add_report(connection: Connection, report: AuditReport) -> None:
    earlier = last_report(connection) or report
    merged = msgspec.structs.replace(report, types=earlier.types | report.types)
    state.put(connection, "audit", msgspec.to_builtins(merged))
