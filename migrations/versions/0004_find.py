"""The search index, typed columns for the ready reports, and a view of what is stale.

Nothing is filled here. Each new index leaves out the rows that exist, so none is sorted.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

MOMENT = sa.DateTime(timezone=True).with_variant(sa.Text, "sqlite")
COLUMNS: list[tuple[str, Any, str]] = [
    ("bibs", sa.Text, "call_number"),
    ("items", sa.Double, "price"),
    ("items", sa.Text, "item_type_code"),
    ("items", sa.BigInteger, "checkouts renewals checkouts_this_year checkouts_last_year"),
    ("items", sa.BigInteger, "internal_uses"),
    ("items", MOMENT, "last_checkout_date last_checkin_date inventory_date due_date transit_date"),
    ("items", sa.Text, "transit_route volume barcode_key"),
    ("items", sa.BigInteger, "bib_id"),
    ("items", sa.Text, "material_type_code"),
    ("items", sa.Boolean, "has_own_call_number"),
    ("items", sa.Text, "shelf_call_number"),
    ("items", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), "shelf_key"),
    ("orders", sa.Text, "status_code location_code fund_code"),
    ("orders", sa.BigInteger, "copies"),
    ("orders", sa.Text, "received_date"),
]
INDEXES = [
    ("items", "shelf", "location_code shelf_key id", "shelf_key IS NOT NULL"),
    ("items", "created_date", "created_date", "shelf_key IS NOT NULL"),
    (
        "items",
        "status",
        "status_code location_code",
        "shelf_key IS NOT NULL AND status_code <> '-'",
    ),
    ("bibs", "catalog_date", "catalog_date", "call_number IS NOT NULL"),
    ("orders", "status", "status_code received_date", "status_code IS NOT NULL"),
]
SEARCH_INDEX = {
    "sqlite": [
        "CREATE VIRTUAL TABLE search_index "
        "USING fts5(terms, tokenize = ascii, detail = none, columnsize = 0)"
    ],
    "postgresql": [
        "CREATE TABLE search_index (rowid bigint PRIMARY KEY, terms tsvector NOT NULL)",
        "CREATE INDEX search_index_by_terms ON search_index USING gin (terms)",
    ],
}
# A position is [revision, type, id]: the last record that was done.
POSITION = {
    "sqlite": [f"json_extract(s.value, '$[{n}]')" for n in range(3)],
    "postgresql": [
        "(s.value::json ->> 0)::bigint",
        "s.value::json ->> 1",
        "(s.value::json ->> 2)::bigint",
    ],
}
FRESHNESS = """
    CREATE VIEW sierra_freshness AS
    SELECT name, records_behind = 0 AS is_current, records_behind FROM (
        SELECT d.name, (
            SELECT count(*) FROM records r
            WHERE r.revision >= coalesce({0}, 0) AND (r.revision, r.record_type, r.id)
                > (coalesce({0}, 0), coalesce({1}, ''), coalesce({2}, 0))
        ) AS records_behind
        FROM (SELECT 'reporting' AS name UNION ALL SELECT 'search') d
        LEFT JOIN state s ON s.name = d.name
    ) counted"""


def upgrade() -> None:
    dialect = op.get_bind().dialect.name
    for table, kind, names in COLUMNS:
        for name in names.split():
            op.add_column(f"sierra_{table}", sa.Column(name, kind))
    for table, name, columns, where in INDEXES:
        op.create_index(
            f"sierra_{table}_by_{name}",
            f"sierra_{table}",
            columns.split(),
            sqlite_where=sa.text(where),
            postgresql_where=sa.text(where),
        )
    op.create_table(
        "sierra_collection",
        sa.Column("location_code", sa.Text, primary_key=True),
        sa.Column("material_type_code", sa.Text, primary_key=True),
        sa.Column("least_uses", sa.Integer, primary_key=True),
        sa.Column("location_name", sa.Text),
        sa.Column("material_type_value", sa.Text),
        sa.Column("item_count", sa.BigInteger, nullable=False),
        sa.Column("cents", sa.BigInteger, nullable=False),
    )
    for statement in SEARCH_INDEX[dialect]:
        op.execute(statement)
    op.execute(FRESHNESS.format(*POSITION[dialect]))
    # The next refresh redoes every row. Until then the old columns keep their values.
    op.execute("""UPDATE state SET value = '[0, "", 0]' WHERE name = 'reporting'""")
