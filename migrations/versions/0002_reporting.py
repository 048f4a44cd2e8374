"""The reporting tables. They stay empty until something asks for them."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

MOMENT = sa.DateTime(timezone=True).with_variant(sa.Text, "sqlite")
ROW_ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")

# For each type: its text columns, then the others.
COLUMNS: dict[str, tuple[str, dict[str, Any]]] = {
    "bibs": (
        "title author norm_title norm_author lang_code lang_name material_type_code "
        "material_type_value bib_level_code bib_level_value country_code country_name "
        "catalog_date locations orders",
        {"publish_year": sa.BigInteger, "available": sa.Boolean},
    ),
    "items": (
        "bib_ids barcode call_number item_type location_code location_name status_code "
        "status_display transit_info",
        {"status_duedate": MOMENT, "copy_no": sa.BigInteger, "hold_count": sa.BigInteger},
    ),
    "holdings": (
        "bib_ids item_ids allocation_rule label_code serial_code1 serial_code2 serial_code3 "
        "serial_code4 claim_on_date receiving_location_code vendor_code update_count "
        "e_check_in_code media_type_code",
        {
            "inherit_location": sa.Boolean,
            "accounting_unit": sa.BigInteger,
            "piece_count": sa.BigInteger,
        },
    ),
    "orders": (
        "bibs vendor_record_code charged_funds vendor_titles",
        {"order_date": MOMENT, "accounting_unit": sa.BigInteger, "estimated_price": sa.Double},
    ),
}
SUBFIELDS = {
    "sqlite": "s.key + 1 AS subfield_position, json_extract(s.value, '$[0]') AS code, "
    "json_extract(s.value, '$[1]') AS content FROM sierra_varfields f, json_each(f.subfields) s",
    "postgresql": "s.n AS subfield_position, s.pair ->> 0 AS code, s.pair ->> 1 AS content "
    "FROM sierra_varfields f, json_array_elements(f.subfields::json) WITH ORDINALITY s (pair, n)",
}


def texts(names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text) for name in names.split()]


def field_table(name: str, key: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("record_id", sa.BigInteger, primary_key=True),
        sa.Column("record_type", sa.Text, primary_key=True),
        sa.Column(key, sa.Integer, primary_key=True),
        *columns,
        sqlite_with_rowid=False,
    )


def upgrade() -> None:
    for name, (text_columns, others) in COLUMNS.items():
        op.create_table(
            f"sierra_{name}",
            sa.Column("id", ROW_ID, primary_key=True, autoincrement=False),
            sa.Column("system_number", sa.Text, nullable=False),
            *(sa.Column(flag, sa.Boolean, nullable=False) for flag in ("deleted", "suppressed")),
            *(sa.Column(time, MOMENT) for time in ("created_date", "updated_date")),
            *texts(f"deleted_date {text_columns}"),
            *(sa.Column(column, kind) for column, kind in others.items()),
            *texts("other_fields"),
        )
        op.create_index(f"sierra_{name}_by_system_number", f"sierra_{name}", ["system_number"])
    op.create_index("sierra_items_by_barcode", "sierra_items", ["barcode"], postgresql_using="hash")

    field_table(
        "sierra_varfields",
        "position",
        *texts("field_tag marc_tag ind1 ind2"),
        sa.Column("content", sa.Text, nullable=False),
        *texts("subfields"),
    )
    for tag in ("marc_tag", "field_tag"):
        order = [tag, "record_type", "record_id", "position"]
        op.create_index(f"sierra_varfields_by_{tag}", "sierra_varfields", order)
    op.execute(
        "CREATE VIEW sierra_subfields AS SELECT f.record_type, f.record_id, f.position, "
        f"f.field_tag, f.marc_tag, f.ind1, f.ind2, {SUBFIELDS[op.get_bind().dialect.name]}"
    )

    field_table("sierra_fixedfields", "code", *texts("label value display"))
    op.create_index(
        "sierra_fixedfields_by_code", "sierra_fixedfields", ["code", "record_type", "record_id"]
    )
