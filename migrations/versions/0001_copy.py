"""Records, links, transformables and windows."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TYPES = ("bibs", "items", "holdings", "orders")
TIME = sa.DateTime(timezone=True).with_variant(sa.Text, "sqlite")
SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def key(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=True) for name, kind in kinds.items()]


def required(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def optional(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in kinds.items()]


def upgrade() -> None:
    _records()
    _windows()
    op.create_table(
        "quarantine",
        *key(record_type=sa.Text, first_id=sa.BigInteger, last_id=sa.BigInteger, filter=sa.Text),
        *required(reason=sa.Text, attempts=sa.BigInteger, since=TIME, tried_at=sa.Double),
    )
    op.create_table("leases", *key(name=sa.Text), *required(owner=sa.Text, leased_until=sa.Double))
    op.create_table("state", *key(name=sa.Text), *required(value=sa.Text))


def _records() -> None:
    op.create_table(
        "records",
        *key(record_type=sa.Text, id=sa.BigInteger),
        *required(modified_date=TIME, deleted=sa.Boolean, vanished=sa.Boolean),
        *required(revision=sa.BigInteger),
        *optional(fetched_at=sa.Double, repaired_at=sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_index("records_by_revision", "records", ["revision"])
    op.create_table(
        "documents", *key(record_type=sa.Text, id=sa.BigInteger), *required(data=sa.Text)
    )
    if op.get_context().dialect.name == "postgresql":
        # Compressing every record would take longer than all the rest of merging.
        op.execute("ALTER TABLE documents SET (toast_tuple_target = 8160)")
    op.create_table(
        "links",
        *key(record_type=sa.Text, record_id=sa.BigInteger, bib_id=sa.BigInteger),
        *required(deleted=sa.Boolean),
        sqlite_with_rowid=False,
    )
    op.create_index("links_by_bib", "links", ["bib_id"])
    op.create_table(
        "transformables",
        sa.Column("bib_id", SERIAL, primary_key=True, autoincrement=False),
        *required(version=sa.BigInteger, modified_time=TIME, sequence=sa.BigInteger),
    )
    op.create_index("transformables_by_sequence", "transformables", ["sequence"], unique=True)
    record_types = op.create_table(
        "record_types",
        *key(name=sa.Text),
        *required(records=sa.BigInteger, deleted=sa.BigInteger),
        *optional(wanted_from=TIME, scheduled_end=TIME, scheduled_at=sa.Double),
    )
    op.bulk_insert(record_types, [{"name": name, "records": 0, "deleted": 0} for name in TYPES])


def _windows() -> None:
    op.create_table(
        "windows",
        *key(id=SERIAL),
        *required(record_type=sa.Text, window_start=TIME, window_end=TIME, kind=sa.Text),
        *required(state=sa.Text, attempts=sa.BigInteger, records=sa.BigInteger, seconds=sa.Double),
        *optional(error=sa.Text, completed=TIME),
        *required(failures=sa.Integer, progress_at=sa.Double, retry_at=sa.Double),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "walks",
        *key(id=SERIAL),
        *required(window_id=sa.BigInteger, deletions=sa.Boolean),
        *required(next_id=sa.BigInteger, last_id=sa.BigInteger, pages=sa.BigInteger),
        *optional(page_size=sa.Integer, highest_id=sa.BigInteger, density=sa.Double),
        *required(read_at=sa.Double),
        *optional(owner=sa.Text),
        *required(leased_until=sa.Double),
        sqlite_autoincrement=True,
    )
    for name in TYPES:
        op.execute(
            f"CREATE VIEW windows_{name}_complete AS "
            "SELECT window_start, window_end, kind, records, attempts, completed FROM windows "
            f"WHERE record_type = '{name}' AND state = 'complete'"
        )
