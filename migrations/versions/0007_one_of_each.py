"""One list of ids to ask for again, one record of failures, and censuses that are walks."""

import json
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

from adapter.errors import InputError

revision = "0007"
down_revision = "0006"

TIME = sa.DateTime(timezone=True).with_variant(sa.Text, "sqlite")
TYPES = ("bibs", "items", "holdings", "orders")
_VIEWS_OF_THE_QUARANTINE = """
    SELECT DISTINCT ev_class::regclass::text, pg_get_viewdef(ev_class),
        coalesce('WITH (' || array_to_string(reloptions, ', ') || ')', '')
    FROM pg_depend JOIN pg_rewrite ON pg_rewrite.oid = objid
        JOIN pg_class ON pg_class.oid = ev_class
    WHERE classid = 'pg_rewrite'::regclass AND refobjid = 'quarantine'::regclass"""
_QUARANTINE = """
    CREATE VIEW quarantine AS
    SELECT record_type, id AS first_id, last_id, filter, error AS reason, attempts, since,
        seen_at AS tried_at
    FROM doubts WHERE since IS NOT NULL"""
_FRESHNESS = """VIEW sierra_freshness AS
    SELECT name, records_behind = 0 AS is_current, records_behind FROM (
        SELECT d.name, (
            SELECT count(*) FROM records r
            WHERE r.revision >= coalesce({0}, 0) AND (r.revision, r.record_type, r.id)
                > (coalesce({0}, 0), coalesce({1}, ''), coalesce({2}, 0))
        ) AS records_behind
        FROM (SELECT 'reporting' AS name UNION ALL SELECT 'search' UNION ALL SELECT 'fields') d
        LEFT JOIN state s ON s.name = d.name
    ) counted"""


def upgrade() -> None:
    if not _is_postgres():  # or any broken view of someone's would stop a table being renamed
        op.execute("PRAGMA legacy_alter_table = ON")
    _walks()
    _failures()
    _doubts()
    _reporting()
    _field_tables()
    if not _is_postgres():
        op.execute("PRAGMA legacy_alter_table = OFF")


def _reporting() -> None:
    for table in ("sierra_bibs", "sierra_items"):
        op.add_column(table, sa.Column("faults", sa.Text))
    op.create_table(
        "fault_suspects",
        sa.Column("fault", sa.Text, primary_key=True),
        sa.Column("id", sa.BigInteger, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "sierra_items_by_barcode_key", "sierra_items", ["barcode_key"], postgresql_using="hash"
    )
    for table, name, columns, where in (
        ("items", "codes", "item_type_code status_code id", "shelf_key IS NOT NULL"),
        (
            *("items", "absence", "location_code shelf_key id status_code"),
            "shelf_key IS NOT NULL AND status_code <> '-'",
        ),
        ("bibs", "material", "material_type_code id", "call_number IS NOT NULL"),
        ("items", "faults", "id", "faults IS NOT NULL"),
        ("bibs", "faults", "id", "faults IS NOT NULL"),
    ):
        op.create_index(
            f"sierra_{table}_by_{name}",
            f"sierra_{table}",
            columns.split(),
            sqlite_where=sa.text(where),
            postgresql_where=sa.text(where),
        )


def _field_tables() -> None:
    """They get a position of their own, which starts as the one that they shared."""
    op.execute("INSERT INTO state SELECT 'fields', value FROM state WHERE name = 'reporting'")
    if _is_postgres():
        revision, type, id = (f"(s.value::json ->> {n})" for n in range(3))
        position = f"{revision}::bigint", type, f"{id}::bigint"
        op.execute(f"CREATE OR REPLACE {_FRESHNESS.format(*position)}")
    else:
        op.execute("DROP VIEW sierra_freshness")
        paths = (f"json_extract(s.value, '$[{n}]')" for n in range(3))
        op.execute(f"CREATE {_FRESHNESS.format(*paths)}")


def _walks() -> None:
    op.add_column("walks", sa.Column("record_type", sa.Text))
    op.add_column("walks", sa.Column("kind", sa.Text))
    op.execute("DELETE FROM walks WHERE window_id NOT IN (SELECT id FROM windows)")
    op.execute(
        "UPDATE walks SET (record_type, kind) = "
        "(SELECT record_type, kind FROM windows WHERE windows.id = window_id)"
    )
    with op.batch_alter_table("walks", table_kwargs={"sqlite_autoincrement": True}) as walks:
        walks.alter_column("window_id", nullable=True)
        walks.alter_column("record_type", nullable=False)
        walks.alter_column("kind", nullable=False)
    for name in TYPES:
        if progress := _state(f"census {name}").get("progress"):
            kept = json.dumps(progress | {"moved_at": progress["began_at"]})
            _run("INSERT INTO state VALUES (:key, :kept)", key=f"census of {name}", kept=kept)
            if progress["next_id"] is not None:
                _run(
                    "INSERT INTO walks (record_type, kind, deletions, next_id, last_id, pages, "
                    "read_at, leased_until) VALUES (:name, 'census', false, :id, 999999999999, "
                    "0, 0, 0)",
                    name=name,
                    id=progress["next_id"],
                )


def _failures() -> None:
    failures = op.create_table(
        "current_failures",
        sa.Column("part", sa.Text, primary_key=True),
        sa.Column("record_type", sa.Text, primary_key=True),
        sa.Column("cause", sa.Text, nullable=False),
        sa.Column("error", sa.Text, nullable=False),
        sa.Column("attempts", sa.BigInteger, nullable=False),
        sa.Column("since", TIME, nullable=False),
        sa.Column("retry_at", sa.Double, nullable=False),
    )
    found = [(part, "", "undelivered", _state(part).get("error")) for part in ("webhook", "aws")]
    cleaning = _state("patron rule").get("cleaning") or {}
    found.append(("cleaning", "", "storage", cleaning.get("error")))
    for name, error, refused in _run("SELECT name, error, refused FROM record_types").all():
        census = _state(f"census {name}")
        found.append(("connection", name, "refused" if refused else "reply", error))
        found.append(("census", name, "reply", census.get("error")))
        found.append(("repair", name, "reply", census.get("repair_error")))
    now = datetime.now(UTC).replace(microsecond=0)
    since = now if _is_postgres() else f"{now:%Y-%m-%d %H:%M:%S}"
    for row in found:
        if row[-1]:
            op.execute(failures.insert().values((*row, 1, since, 0)))
    op.execute("UPDATE record_types SET error = NULL, refused = NULL")


def _doubts() -> None:
    op.create_table(
        "all_doubts",
        sa.Column("record_type", sa.Text, primary_key=True),
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("last_id", sa.BigInteger, primary_key=True),
        sa.Column("filter", sa.Text, primary_key=True),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("seen_at", sa.Double, nullable=False),
        sa.Column("due_at", sa.Double),
        sa.Column("attempts", sa.BigInteger, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("since", TIME),
        sqlite_with_rowid=False,
    )
    op.execute(
        """INSERT INTO all_doubts
        SELECT record_type, first_id, last_id, dates, 'unreadable', max(tried_at), max(tried_at),
            max(attempts), max(reason), min(since)
        FROM (SELECT *, CASE WHEN first_id = last_id THEN '' ELSE filter END AS dates
              FROM quarantine) AS held
        GROUP BY record_type, first_id, last_id, dates"""
    )
    op.execute(
        """INSERT INTO all_doubts
        SELECT record_type, id, id, '',
            CASE WHEN reason = 'absent' THEN 'dates'
                 WHEN reason = 'gone' AND NOT EXISTS (
                     SELECT 1 FROM records
                     WHERE (records.record_type, records.id) = (doubts.record_type, doubts.id)
                         AND NOT deleted AND NOT vanished) THEN 'gone stub'
                 ELSE reason END,
            seen_at,
            coalesce(due_at, CASE WHEN reason IN ('absent', 'dates', 'awaited') THEN seen_at END),
            0, NULL, NULL
        FROM doubts WHERE true ON CONFLICT DO NOTHING"""
    )
    op.drop_table("doubts")
    op.rename_table("all_doubts", "doubts")
    op.create_index("doubts_by_reason", "doubts", ["record_type", "reason", "due_at"])
    op.create_index("doubts_by_since", "doubts", ["since"])
    op.create_table(
        "doubt_counts",
        sa.Column("record_type", sa.Text, primary_key=True),
        sa.Column("state", sa.Text, primary_key=True),
        sa.Column("count", sa.BigInteger, nullable=False),
    )
    op.execute(
        """INSERT INTO doubt_counts
        SELECT record_type,
            CASE WHEN since IS NOT NULL THEN 'quarantined'
                 WHEN due_at IS NULL OR reason LIKE 'gone%' THEN reason
                 ELSE 'rereading' END,
            count(*)
        FROM doubts GROUP BY 1, 2"""
    )
    _replace_the_quarantine()


def _replace_the_quarantine() -> None:
    """With a view. People's own views of it must go on working."""
    if not _is_postgres():
        op.drop_table("quarantine")
        op.execute(_QUARANTINE)
        return
    views = _run(_VIEWS_OF_THE_QUARANTINE).all()
    op.rename_table("quarantine", "old_quarantine")
    op.execute(_QUARANTINE)
    try:
        for name, query, options in views:
            replacing = f"CREATE OR REPLACE VIEW {name} {options} AS {query}"
            op.get_bind().exec_driver_sql(replacing.replace("%", "%%"))
        op.drop_table("old_quarantine")
    except (sa.exc.ProgrammingError, sa.exc.InternalError) as error:
        raise InputError(
            "The upgrade replaces the table `quarantine` with a view, but cannot move something "
            f"that depends on it ({' '.join(str(error.orig).partition('HINT')[0].split())}). "
            "Drop that, upgrade, and create it again."
        ) from None


def _is_postgres() -> bool:
    return op.get_bind().dialect.name == "postgresql"


def _state(name: str) -> dict[str, Any]:
    value = _run("SELECT value FROM state WHERE name = :name", name=name).scalar()
    return json.loads(value or "null") or {}


def _run(query: str, **parameters: object) -> Any:
    return op.get_bind().execute(sa.text(query), parameters)
