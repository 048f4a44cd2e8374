"""The census, doubts about records, the steady clock and the patron rule."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# `status` reads the new table, and must go on working for the roles that could run it.
_SAME_GRANTS = """
    DO $$ DECLARE given record; BEGIN
        FOR given IN SELECT privilege_type, nullif(grantee, 0)::regrole::text AS role
            FROM pg_class, aclexplode(relacl) WHERE oid = 'records'::regclass
        LOOP
            EXECUTE 'GRANT ' || given.privilege_type || ' ON doubts TO '
                || coalesce(given.role, 'PUBLIC');
        END LOOP;
    END $$"""


def upgrade() -> None:
    op.create_table(
        "doubts",
        sa.Column("record_type", sa.Text, primary_key=True),
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("seen_at", sa.Double, nullable=False),
        sa.Column("due_at", sa.Double),
        sa.Column("absences", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("doubts_by_due_at", "doubts", ["record_type", "due_at"])
    if op.get_bind().dialect.name == "postgresql":
        op.execute(_SAME_GRANTS)
    # Left null: reading every document here would keep a large copy locked for an hour.
    op.add_column("records", sa.Column("suppressed", sa.Boolean))
    op.add_column("record_types", sa.Column("census_asked_at", sa.Double))
    op.add_column("record_types", sa.Column("error", sa.Text))
    op.add_column("record_types", sa.Column("refused", sa.Boolean))
    op.add_column("sierra_items", sa.Column("volumes", sa.Text))
    op.add_column("walks", sa.Column("filter", sa.Text))
    op.add_column("windows", sa.Column("request", sa.BigInteger))
    op.execute("UPDATE windows SET request = id WHERE kind = 'harvest'")
    op.execute(  # so that patron data in what is already stored gets cleaned out
        "INSERT INTO state SELECT 'patron rule', '{\"removed\": []}' "
        "WHERE EXISTS (SELECT 1 FROM records)"
    )
    _start_the_clock()
    # A backfill's window may have been folded into others by now.
    op.execute(
        "UPDATE record_types SET census_asked_at = 1 WHERE name IN "
        "(SELECT record_type FROM windows WHERE kind IN ('backfill', 'folded'))"
    )
    _keep_findings()


def _start_the_clock() -> None:
    """From the latest time in the copy, even if the wall clock has gone back since."""
    columns = {"records": "fetched_at", "record_types": "scheduled_at", "quarantine": "tried_at"}
    times = [_rows(f"SELECT max({name}) FROM {table}")[0][0] for table, name in columns.items()]
    times.append(_rows("SELECT max(repaired_at) FROM records")[0][0])
    if latest := max(time or 0 for time in times):
        reading = json.dumps({"steady": latest, "wall": latest})
        op.get_bind().execute(sa.text("INSERT INTO state VALUES ('clock', :it)"), {"it": reading})


def _keep_findings() -> None:
    """A census cannot find again what a deep audit found, so its examples become doubts."""
    stored = _rows("SELECT value FROM state WHERE name = 'audit'")
    audit: Any = json.loads(stored[0][0]) if stored else {"deep": False}
    if audit["deep"] and not audit["repair"]:
        add = sa.text("INSERT INTO doubts VALUES (:name, :id, 'content', 0, NULL, 0)")
        for name, found in audit["types"].items():
            for id in found["examples"].get("stale", ()):
                op.get_bind().execute(add, {"name": name, "id": int(id)})


def _rows(query: str) -> list[Any]:
    return list(op.get_bind().execute(sa.text(query)))
