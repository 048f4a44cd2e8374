"""What a ready report is, and what a site can choose about it."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo

from sqlalchemy import Connection

from adapter.catalogue.public import Gate
from adapter.reports.files.formats import Columns, Row

Rows = Generator[Row, None, None]  # to be closed before its connection


@dataclass(frozen=True)
class Options:
    """Each report reads those that concern it. None, or nothing, means its default."""

    locations: Sequence[str] = ()  # the starts of codes
    statuses: Sequence[str] = ()
    materials: Sequence[str] = ()
    item_types: Sequence[str] = ()
    added_before: datetime | None = None
    idle_since: datetime | None = None
    max_uses: int | None = None
    transit_before: datetime | None = None
    since: datetime | None = None
    items_since: datetime | None = None
    ordered_before: datetime | None = None
    faults: Sequence[str] = ()
    barcode_pattern: str | None = None
    gate: Gate = field(default_factory=Gate)  # for a report that is public
    zone: tzinfo = UTC  # the library's, in which Sierra writes dates and notes


@dataclass(frozen=True)
class Report:
    name: str
    title: str
    about: str  # with its defaults
    columns: Columns
    brief: Sequence[str]  # the columns for a page or a terminal
    rows: Callable[[Connection, Options], Rows]

    def briefly(self, row: Row) -> Row:
        cells = dict(zip(self.columns, row, strict=True))
        return tuple(cells[name] for name in self.brief)


def days_ago(days: int) -> datetime:
    return datetime.now(UTC) - timedelta(days=days)
