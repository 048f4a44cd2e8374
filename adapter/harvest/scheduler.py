"""Decides which windows there are. The work is always wanted time minus planned time."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

import structlog
from sqlalchemy import Connection, Row, func, insert, select, update

from adapter.harvest import coverage, doubts, walks
from adapter.settings import Settings
from adapter.sierra.clock import SierraClock
from adapter.sierra.query import deleted_after, updated_after, updated_before, updated_in
from adapter.store import state
from adapter.store.database import Database
from adapter.store.schema import record_types, windows
from adapter.times import BEGINNING, CLOCK_LEEWAY, Span, gaps, iso, whole_second

log = structlog.get_logger()

_DRIFT = 0.001  # by which two clocks can run apart without either being set: 86 s a day
_RESUMABLE = 3 * 86400  # seconds; what a harvest read before that may have changed again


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
            wider = update(record_types).where(ours, later).values(wanted_from=since)
            for name in connection.scalars(wider.returning(record_types.c.name)).all():
                ask_for_census(connection, name, self._database.now(connection))

    def tick(self, *, unless_within: float = 0) -> None:
        """Emit each type's next window, unless a replica did within that many seconds."""
        with self._database.write() as connection:
            self.check_clock(connection)
            now = self._database.now(connection)
            for plan in coverage.plans(connection, self._settings.record_types):
                if not 0 <= now - (plan.scheduled_at or 0) < unless_within:
                    self._emit(connection, plan)
                self._fill_gaps(connection, plan.name)
                coverage.fold(connection, plan.name)

    def request(self, span: Span) -> list[int]:
        """Windows that read this span again, covered or not. An interrupted request goes on."""
        with self._database.write() as connection:
            self.check_clock(connection)
            names, since = self._settings.record_types, self._database.now(connection) - _RESUMABLE
            begun, ids = _interrupted_request(connection, span, names, since), []
            if begun:
                log.info("going on with an interrupted harvest")
            for name in names:
                kept = [window for window in begun if window.record_type == name]
                spans = [Span(window.window_start, window.window_end) for window in kept]
                ids += [window.id for window in kept]
                for rest in gaps(span, spans) if kept else [span]:
                    ids.append(self._add(connection, name, rest, "harvest"))
            request = begun[0].request if begun else ids[0]
            connection.execute(update(windows).where(windows.c.id.in_(ids)), {"request": request})
            return ids

    def request_latest(self, names: Collection[str]) -> None:
        """Read what has been edited since the last tick, which takes it out of that tick's window.

        This covers no time, so it needs no overlap and no deletions: the next window has those.
        """
        with self._database.write() as connection:
            for plan in coverage.plans(connection, names):
                since = Span(plan.scheduled_end + timedelta(seconds=1), self._clock.now())
                if since.start <= since.end:
                    walks.add(connection, plan.name, walks.LATEST, filter=updated_in(since))

    def complete_if_read(self, connection: Connection, walk: walks.Walk) -> int | None:
        """If that was its window's last walk, returns how many records the window read."""
        self.check_clock(connection)  # never cover time that has not passed
        if any(other.window_id == walk.window_id for other in walks.unfinished(connection)):
            return None
        time = self._database.time(connection)
        if walk.kind == "backfill":
            ask_for_census(connection, walk.record_type, time.steady)
        done = {"state": "complete", "error": None, "completed": whole_second(time.wall)}
        window = update(windows).where(windows.c.id == walk.window_id)
        records: int | None = connection.scalar(window.values(done).returning(windows.c.records))
        return records

    def check_clock(self, connection: Connection) -> None:
        """Store how far Sierra's clock is from ours, and cut coverage back if it has gone back."""
        steady, now = self._database.now(connection), self._clock.now()
        offset = self._clock.seconds() - steady
        went_back = timedelta(
            seconds=round(max(0, state.get(connection, "clock_offset", offset) - offset))
        )
        state.put(connection, "clock_offset", offset)
        latest = connection.scalar(select(func.max(windows.c.window_end))) or now
        drift = min(_DRIFT * max(now - latest, timedelta(0)), self._settings.overlap)
        if max(went_back - drift, latest - now) <= CLOCK_LEEWAY:
            return
        log.warning("Sierra's clock went back", now=iso(now), planned_until=iso(latest))
        # A forward jump of our own clock looks the same, and would make removals fall due early.
        # So their waits start again, except those that were over long before.
        length = self._settings.window_length
        since = steady - (length + 2 * went_back).total_seconds()
        doubts.postpone_removals(connection, since, steady, length.total_seconds())
        for plan in connection.execute(select(record_types)).all():
            coverage.cut_back(connection, plan, now, went_back, length)
        for plan in connection.execute(select(record_types)).all():
            if plan.scheduled_end:
                window_id = self._emit(connection, plan)
                # Changes made before the jump are now dated in the future.
                for dates in (updated_after(now), deleted_after(now)):
                    walks.add(connection, plan.name, "live", window_id=window_id, filter=dates)

    def _emit(self, connection: Connection, plan: Row[Any]) -> int:
        """A window up to the present. After a pause it is one wide window, by the same rule."""
        end, now = self._clock.now(), self._database.now(connection)
        start = end - self._settings.window_length
        wanted_from = min(plan.wanted_from or start, start)
        if plan.scheduled_end:
            # An edit can show up late, so the last overlap of planned time is read once more.
            start = min(start, plan.scheduled_end - self._settings.overlap)
        connection.execute(
            update(record_types)
            .where(record_types.c.name == plan.name)
            .values(wanted_from=wanted_from, scheduled_end=end, scheduled_at=now)
        )
        span = Span(start, end)
        return _widen(connection, plan.name, span, now) or self._add(
            connection, plan.name, span, "live"
        )

    def _fill_gaps(self, connection: Connection, name: str) -> None:
        """Plan wanted time that no window has: a backfill, or rows that someone deleted."""
        plan = coverage.plan_of(connection, name)
        planned = connection.execute(
            select(windows.c.window_start, windows.c.window_end).where(
                windows.c.record_type == name
            )
        )
        for gap in gaps(Span(plan.wanted_from, plan.scheduled_end), map(Span._make, planned)):
            overlap = self._settings.overlap if gap.start > plan.wanted_from else timedelta(0)
            window_id = self._add(connection, name, Span(gap.start - overlap, gap.end), "backfill")
            # Records can be dated in the future or before 1999, and belong in the copy too.
            outside = [updated_after(plan.scheduled_end)]
            if gap.start == plan.wanted_from <= BEGINNING:
                outside.append(updated_before(gap.start))
            for dates in outside:
                walks.add(connection, name, "backfill", window_id=window_id, filter=dates)
            ask_for_census(connection, name, self._database.now(connection))

    def _add(self, connection: Connection, name: str, span: Span, kind: str) -> int:
        counters = dict.fromkeys(("attempts", "records", "seconds"), 0)
        window_id: int = connection.execute(
            insert(windows)
            .values(record_type=name, window_start=span.start, window_end=span.end, kind=kind)
            .values(state="pending", progress_at=self._database.now(connection), **counters)
            .returning(windows.c.id)
        ).scalar_one()
        for deletions in (False, True):
            walks.add(connection, name, kind, window_id=window_id, deletions=deletions)
        return window_id


def ask_for_census(connection: Connection, name: str, now: float) -> None:
    """No comparison that began before now vouches for this type."""
    asked = update(record_types).values(census_asked_at=now)
    connection.execute(asked.where(record_types.c.name == name))


def _widen(connection: Connection, name: str, span: Span, now: float) -> int | None:
    """Add this span to a live window that is still waiting, if there is one. Returns its id."""
    live = [walk for walk in walks.unfinished(connection, [name]) if walk.kind == "live"]
    newest = max(live, key=lambda walk: walk.window_id or 0, default=None)
    if not newest or not walks.not_begun([w for w in live if w.window_id == newest.window_id], now):
        return None
    wider = {"window_start": min(span.start, newest.window_start), "window_end": span.end}
    connection.execute(update(windows).where(windows.c.id == newest.window_id), wider)
    walks.revoke(connection, newest.window_id)
    return newest.window_id


def _interrupted_request(
    connection: Connection, span: Span, names: Collection[str], since: float
) -> list[Row[Any]]:
    """The windows of an unfinished `harvest` of much the same time: `--start 2d` moves."""
    unfinished = select(windows.c.request).where(
        windows.c.state != "complete",
        windows.c.record_type.in_(names),
        windows.c.progress_at > since,
    )
    rows = connection.execute(select(windows).where(windows.c.request.in_(unfinished))).all()
    for request in sorted({row.request for row in rows}, reverse=True):
        begun = [row for row in rows if row.request == request]
        start, end = min(row.window_start for row in begun), max(row.window_end for row in begun)
        if min(end, span.end) - max(start, span.start) >= (end - start) / 2:
            return begun
    return []
