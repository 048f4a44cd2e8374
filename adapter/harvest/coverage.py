"""Reads the window tables: what is covered, and what is being read."""

from collections.abc import Collection
from datetime import datetime

import msgspec
from sqlalchemy import Connection, select

from adapter.store.schema import record_types, windows
from adapter.windows import Span, union

UNFINISHED = ("pending", "running", "failed")
STATES = (*UNFINISHED, "complete")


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


def wanted_from(connection: Connection, name: str) -> datetime | None:
    since = select(record_types.c.wanted_from).where(record_types.c.name == name)
    found: datetime | None = connection.scalar(since)
    return found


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
