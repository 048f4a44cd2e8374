"""Covered time, which is that of the complete windows."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

import msgspec
from sqlalchemy import Connection, Row, delete, func, select, update

from adapter.harvest import walks
from adapter.store import bulk
from adapter.store.schema import record_types, windows
from adapter.times import Span, union

UNFINISHED = ("pending", "running", "failed")
UNFOLDED_WINDOWS = 200  # for each type: two days at the usual interval
_PLANS = select(record_types)


class Window(msgspec.Struct):
    type: str
    start: datetime
    end: datetime
    state: str
    attempts: int
    records: int
    error: str | None
    kind: str
    id: int


def plans(connection: Connection, names: Collection[str]) -> list[Row[Any]]:
    """Each type's row, which says what time is wanted and how far is planned."""
    found = {plan.name: plan for plan in connection.execute(_PLANS)}
    return [found[name] for name in names]


def plan_of(connection: Connection, name: str) -> Row[Any]:
    return plans(connection, [name])[0]


def covered_time(connection: Connection, name: str) -> list[Span]:
    complete = select(windows.c.window_start, windows.c.window_end).where(
        windows.c.record_type == name, windows.c.state == "complete"
    )
    return union(map(Span._make, connection.execute(complete).all()))


def list_windows(
    connection: Connection, names: Collection[str] = (), states: Collection[str] = ()
) -> list[Window]:
    """Oldest first; of these types and in these states, if any are given."""
    w = windows.c
    query = select(
        w.record_type,
        w.window_start,
        w.window_end,
        w.state,
        w.attempts,
        w.records,
        w.error,
        w.kind,
        w.id,
    ).order_by(w.window_end, w.id)
    if names:
        query = query.where(w.record_type.in_(names))
    if states:
        query = query.where(w.state.in_(states))
    return [Window(*row) for row in connection.execute(query).all()]


def cut_back(
    connection: Connection, plan: Row[Any], now: datetime, went_back: timedelta, length: timedelta
) -> None:
    """After Sierra's clock went back: edits are being stamped inside time marked as covered."""
    ours, complete = windows.c.record_type == plan.name, windows.c.state == "complete"
    covered = connection.scalar(select(func.max(windows.c.window_end)).where(ours, complete))
    cut = min(now, (covered or plan.scheduled_end or now) - went_back)
    if plan.scheduled_end:
        wanted_from = min(plan.wanted_from, now - length)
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


def fold(connection: Connection, name: str) -> None:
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
                .values(request=None)
            )
