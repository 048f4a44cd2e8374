"""Decides which windows there are. The work is always wanted time minus planned time."""

from datetime import datetime, timedelta
from typing import Any

import structlog
from sqlalchemy import Connection, Row, delete, exists, func, insert, select, update

from adapter.harvest import walks
from adapter.settings import Settings
from adapter.sierra.clock import SierraClock
from adapter.store import bulk, state
from adapter.store.database import Database
from adapter.store.schema import record_types, windows
from adapter.times import iso
from adapter.windows import Span, gaps, union

log = structlog.get_logger()

UNFOLDED_WINDOWS = 200  # for each type: two days at the usual interval
_CLOCK_LEEWAY = timedelta(seconds=5)


class Scheduler:
    def __init__(self, database: Database, clock: SierraClock, settings: Settings) -> None:
        self._database = database
        self._clock = clock
        self._settings = settings

    def want(self, since: datetime) -> None:
        """Remember that everything since then is wanted. The next tick plans it."""
        later = record_types.c.wanted_from.is_(None) | (record_types.c.wanted_from > since)
        ours = record_types.c.name.in_(self._settings.record_types)
        with self._database.write() as connection:
            connection.execute(update(record_types).where(ours, later).values(wanted_from=since))

    def tick(self, *, unless_within: float = 0) -> None:
        """Emit each type's next window, unless a replica did within that many seconds."""
        with self._database.write() as connection:
            self.mind_clock(connection)
            state.put(connection, "window_length", self._settings.window_length.total_seconds())
            now = self._database.now(connection)
            for plan in self._plans(connection):
                if not 0 <= now - (plan.scheduled_at or 0) < unless_within:
                    self._emit(connection, plan)
                self._fill_gaps(connection, plan.name)
                _fold(connection, plan.name)

    def request(self, span: Span) -> list[int]:
        """Windows that read this span again, covered or not."""
        with self._database.write() as connection:
            self.mind_clock(connection)
            names = self._settings.record_types
            return [self._add(connection, name, span, "harvest") for name in names]

    def mind_clock(self, connection: Connection) -> None:
        """Store how far Sierra's clock is from ours, and cut coverage back if it has gone back."""
        offset = self._clock.seconds() - self._database.now(connection)
        went_back = timedelta(seconds=round(state.get(connection, "clock_offset", offset) - offset))
        state.put(connection, "clock_offset", offset)
        now = self._clock.now()
        latest = connection.scalar(select(func.max(windows.c.window_end))) or now
        if max(went_back, latest - now) <= _CLOCK_LEEWAY:
            return
        log.warning("Sierra's clock went back", now=iso(now), planned_until=iso(latest))
        for plan in connection.execute(select(record_types)).all():
            self._cut_back(connection, plan, max(went_back, timedelta(0)))
        for plan in self._plans(connection):
            if plan.scheduled_end:
                self._emit(connection, plan)

    def _emit(self, connection: Connection, plan: Row[Any]) -> None:
        """A window up to the present. After a pause it is one wide window, by the same rule."""
        end = self._clock.now()
        start = end - self._settings.window_length
        wanted_from = min(plan.wanted_from or start, start)
        if plan.scheduled_end:
            # An edit can show up late, so the last overlap of planned time is read once more.
            start = min(start, plan.scheduled_end - self._settings.overlap)
        if not self._stretch(connection, plan.name, Span(start, end)):
            self._add(connection, plan.name, Span(start, end), "live")
        now = self._database.now(connection)
        connection.execute(
            update(record_types)
            .where(record_types.c.name == plan.name)
            .values(wanted_from=wanted_from, scheduled_end=end, scheduled_at=now)
        )

    def _stretch(self, connection: Connection, name: str, span: Span) -> bool:
        """Widen a live window that has got nowhere, so that an outage does not pile them up."""
        now = self._database.now(connection)
        waiting = connection.execute(
            select(windows).where(
                windows.c.record_type == name,
                windows.c.kind == "live",
                windows.c.state != "complete",
                windows.c.records < self._settings.page_size,
                windows.c.window_end >= span.start,
                ~exists(walks.in_flight(windows.c.id, now)),
            )
        ).first()
        if waiting:
            start = min(span.start, waiting.window_start)
            connection.execute(
                update(windows)
                .where(windows.c.id == waiting.id)
                .values(window_start=start, window_end=span.end, records=0)
            )
            walks.begin(connection, waiting.id)
        return waiting is not None

    def _fill_gaps(self, connection: Connection, name: str) -> None:
        """Plan wanted time that no window has: a backfill, or rows that someone deleted."""
        plan = connection.execute(select(record_types).where(record_types.c.name == name)).one()
        planned = connection.execute(
            select(windows.c.window_start, windows.c.window_end).where(
                windows.c.record_type == name
            )
        )
        for gap in gaps(Span(plan.wanted_from, plan.scheduled_end), map(Span._make, planned)):
            overlap = self._settings.overlap if gap.start > plan.wanted_from else timedelta(0)
            self._add(connection, name, Span(gap.start - overlap, gap.end), "backfill")

    def _cut_back(self, connection: Connection, plan: Row[Any], went_back: timedelta) -> None:
        """Edits made since the jump are stamped inside time that was marked as covered."""
        now = self._clock.now()
        ours, complete = windows.c.record_type == plan.name, windows.c.state == "complete"
        covered = connection.scalar(select(func.max(windows.c.window_end)).where(ours, complete))
        cut = min(now, (covered or plan.scheduled_end or now) - went_back)
        if plan.scheduled_end:
            wanted_from = min(plan.wanted_from, now - self._settings.window_length)
            cut = max(cut, wanted_from)
            connection.execute(
                update(record_types)
                .where(record_types.c.name == plan.name)
                .values(wanted_from=wanted_from, scheduled_end=min(cut, plan.scheduled_end))
            )
        for which, limit in ((ours & complete, cut), (ours, now)):
            connection.execute(delete(windows).where(which, windows.c.window_start > limit))
            connection.execute(
                update(windows).where(which, windows.c.window_end > limit).values(window_end=limit)
            )
        walks.drop_orphans(connection)

    def _plans(self, connection: Connection) -> list[Row[Any]]:
        plans = {plan.name: plan for plan in connection.execute(select(record_types))}
        return [plans[name] for name in self._settings.record_types]

    def _add(self, connection: Connection, name: str, span: Span, kind: str) -> int:
        counters = dict.fromkeys(("attempts", "records", "seconds", "failures", "retry_at"), 0)
        window_id: int = connection.execute(
            insert(windows)
            .values(record_type=name, window_start=span.start, window_end=span.end, kind=kind)
            .values(state="pending", progress_at=self._database.now(connection), **counters)
            .returning(windows.c.id)
        ).scalar_one()
        walks.begin(connection, window_id)
        return window_id


def _fold(connection: Connection, name: str) -> None:
    """Join old complete windows that touch, so that the table stays small after years."""
    old = connection.execute(
        select(windows)
        .where(windows.c.record_type == name, windows.c.state == "complete")
        .order_by(windows.c.completed.desc(), windows.c.id.desc())
        .offset(UNFOLDED_WINDOWS)
    ).all()
    for span in union(Span(row.window_start, row.window_end) for row in old):
        kept, *others = joined = [row for row in old if span.start <= row.window_start <= span.end]
        if others:
            totals = {
                column: sum(getattr(row, column) for row in joined)
                for column in ("records", "attempts", "seconds")
            }
            folded = bulk.among(connection, windows.c.id, [row.id for row in others])
            connection.execute(delete(windows).where(folded))
            connection.execute(
                update(windows)
                .where(windows.c.id == kept.id)
                .values(window_start=span.start, window_end=span.end, kind="folded", **totals)
            )
