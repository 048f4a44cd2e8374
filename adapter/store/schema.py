"""The tables. A test proves that the migrations build exactly these.

Columns of type Double that end in `_at` or `_until` are seconds since 1970 on the steady
clock. They order events between replicas; UtcTime columns are for people and for Sierra's dates.
"""

from datetime import UTC, datetime
from typing import Any

import msgspec
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)
from sqlalchemy.types import TypeEngine

REVISION = "0007"  # the newest migration, so that opening a current copy needs no Alembic


def times_as_text(moments: list[Any]) -> list[str | None]:
    """UTC times as SQLite's date functions spell them. isoformat would slow a backfill."""
    return [text and f"{text[:10]} {text[11:19]}" for text in msgspec.to_builtins(moments)]


class UtcTime(TypeDecorator[datetime]):
    """Whole seconds in UTC: timestamptz on PostgreSQL, and text on SQLite, which has no zones."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return Text() if dialect.name == "sqlite" else DateTime(timezone=True)

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | str | None:
        if value and dialect.name == "sqlite":
            return times_as_text([value.astimezone(UTC)])[0]
        return value

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        if isinstance(value, str):
            return datetime.fromisoformat(value + "Z")
        return value.astimezone(UTC) if value else None


Serial = BigInteger().with_variant(Integer, "sqlite")  # only INTEGER is SQLite's row id
metadata = MetaData()


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


# Everything about a record but its JSON, so that deciding and auditing read small rows.
records = Table(
    "records",
    metadata,
    Column("record_type", Text, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    _required("modified_date", UtcTime),
    _required("deleted", Boolean),
    _required("vanished", Boolean),  # gone from Sierra with no stub; it has no document
    _required("revision", BigInteger),  # rises with each commit that changes any record
    Column("fetched_at", Double),
    Column("repaired_at", Double),
    Column("suppressed", Boolean),  # null if Sierra did not say, or until an older copy's census
    Index("records_by_revision", "revision"),
    sqlite_with_rowid=False,
)

documents = Table(
    "documents",
    metadata,
    Column("record_type", Text, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    _required("data", Text),  # not jsonb, which refuses \u0000 and reorders keys
)

links = Table(
    "links",
    metadata,
    Column("record_type", Text, primary_key=True),
    Column("record_id", BigInteger, primary_key=True),
    Column("bib_id", BigInteger, primary_key=True),
    _required("deleted", Boolean),
    Index("links_by_bib", "bib_id"),
    sqlite_with_rowid=False,
)

transformables = Table(
    "transformables",
    metadata,
    Column("bib_id", Serial, primary_key=True, autoincrement=False),
    _required("version", BigInteger),
    _required("modified_time", UtcTime),
    _required("sequence", BigInteger),
    _required("changed_at", Double),  # never falls as `sequence` rises, so it needs no index
    Index("transformables_by_sequence", "sequence", unique=True),
)

# History: when each revision was written, and what it replaced. See catalogue/past.py.
history_writes = Table(
    "history_writes",
    metadata,
    Column("revision", Serial, primary_key=True, autoincrement=False),
    _required("seen", UtcTime),
)

history_records = Table(
    "history_records",
    metadata,
    Column("record_type", Text, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("pack", Integer),  # which of that revision's packs has it; null if the copy had none
    Index("history_records_by_revision", "revision"),
    sqlite_with_rowid=False,
)

history_packs = Table(
    "history_packs",
    metadata,
    Column("revision", BigInteger, primary_key=True),
    Column("number", Integer, primary_key=True),
    _required("packed", LargeBinary),
)

history_bibs = Table(
    "history_bibs",
    metadata,
    Column("bib_id", BigInteger, primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("version", BigInteger),  # its row in `transformables`; null if it had none
    Column("modified_time", UtcTime),
    Column("sequence", BigInteger),
    Index("history_bibs_by_revision", "revision"),
    sqlite_with_rowid=False,
)

record_types = Table(
    "record_types",
    metadata,
    Column("name", Text, primary_key=True),
    _required("records", BigInteger),  # kept with each page, so that status counts nothing
    _required("deleted", BigInteger),
    Column("wanted_from", UtcTime),
    Column("scheduled_end", UtcTime),  # the end of the newest live window
    Column("scheduled_at", Double),
    Column("census_asked_at", Double),  # when its latest backfill was planned, or ended
    Column("error", Text),  # these two are unused, and kept as those of `windows` are
    Column("refused", Boolean),
)

windows = Table(
    "windows",
    metadata,
    Column("id", Serial, primary_key=True),
    _required("record_type", Text),
    _required("window_start", UtcTime),
    _required("window_end", UtcTime),
    _required("kind", Text),  # live, backfill, harvest or folded
    _required("state", Text),  # pending, running, complete or failed
    _required("attempts", BigInteger),
    _required("records", BigInteger),
    _required("seconds", Double),  # spent reading it
    Column("error", Text),
    Column("completed", UtcTime),
    _required("progress_at", Double),
    # Unused. PostgreSQL cannot drop a column that someone's view names, as `SELECT *` does.
    Column("failures", Integer, nullable=False, default=0),
    Column("retry_at", Double, nullable=False, default=0),
    Column("request", BigInteger),  # shared by the windows of one `harvest` command
    sqlite_autoincrement=True,
)

# What is left to read of each window or census: id ranges. See harvest/walks.py.
walks = Table(
    "walks",
    metadata,
    Column("id", Serial, primary_key=True),
    _required("record_type", Text),
    _required("kind", Text),  # its window's, if it has one
    Column("window_id", BigInteger),
    _required("deletions", Boolean),
    _required("next_id", BigInteger),
    _required("last_id", BigInteger),
    _required("pages", BigInteger),
    Column("page_size", Integer),  # set while it is reduced
    Column("highest_id", BigInteger),  # an estimate, for dividing the walk and showing progress
    Column("density", Double),  # records per id, lately
    _required("read_at", Double),
    Column("owner", Text),
    _required("leased_until", Double),
    Column("filter", Text),  # dates to ask for instead of the window's
    sqlite_autoincrement=True,
)

# Ids to ask Sierra for again; see harvest/doubts.py. The view `quarantine` shows the unreadable.
doubts = Table(
    "doubts",
    metadata,
    Column("record_type", Text, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    Column("last_id", BigInteger, primary_key=True),
    Column("filter", Text, primary_key=True),
    _required("reason", Text),
    _required("seen_at", Double),
    Column("due_at", Double),
    _required("attempts", BigInteger),
    Column("error", Text),
    Column("since", UtcTime),
    Index("doubts_by_reason", "record_type", "reason", "due_at"),
    Index("doubts_by_since", "since"),
    sqlite_with_rowid=False,
)

# Kept with each change to the doubts, which can be millions, so that status counts nothing.
doubt_counts = Table(
    "doubt_counts",
    metadata,
    Column("record_type", Text, primary_key=True),
    Column("state", Text, primary_key=True),
    _required("count", BigInteger),
)

# See store/failures.py.
current_failures = Table(
    "current_failures",
    metadata,
    Column("part", Text, primary_key=True),
    Column("record_type", Text, primary_key=True),
    _required("cause", Text),
    _required("error", Text),
    _required("attempts", BigInteger),
    _required("since", UtcTime),
    _required("retry_at", Double),
)

leases = Table(
    "leases",
    metadata,
    Column("name", Text, primary_key=True),
    _required("owner", Text),
    _required("leased_until", Double),
)

state = Table(
    "state",
    metadata,
    Column("name", Text, primary_key=True),
    _required("value", Text),  # JSON
)
