"""The reporting tables: the records' JSON spread into columns, for people who write SQL.

A type's columns are named after Sierra's fields: `materialType.code` is `material_type_code`.
No B-tree holds a value of unbounded length, which PostgreSQL would refuse.
"""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, Table, Text

from adapter.store.schema import Serial, UtcTime, metadata


def _type_table(name: str, texts: str, **others: Any) -> Table:
    return Table(
        f"sierra_{name}",
        metadata,
        Column("id", Serial, primary_key=True, autoincrement=False),
        Column("system_number", Text, nullable=False),
        Column("deleted", Boolean, nullable=False),
        Column("suppressed", Boolean, nullable=False),
        Column("created_date", UtcTime),
        Column("updated_date", UtcTime),
        Column("deleted_date", Text),  # a local date, so not a time
        *(Column(column, Text) for column in texts.split()),
        *(Column(column, kind) for column, kind in others.items()),
        Column("other_fields", Text),  # JSON of the top-level fields that have no column
        Index(f"sierra_{name}_by_system_number", "system_number"),
    )


type_tables = {
    "bibs": _type_table(
        "bibs",
        "title author norm_title norm_author lang_code lang_name material_type_code "
        "material_type_value bib_level_code bib_level_value country_code country_name "
        "catalog_date locations orders",
        publish_year=BigInteger,
        available=Boolean,
    ),
    "items": _type_table(
        "items",
        "bib_ids barcode call_number item_type location_code location_name status_code "
        "status_display transit_info volumes",
        status_duedate=UtcTime,
        copy_no=BigInteger,
        hold_count=BigInteger,
    ),
    "holdings": _type_table(
        "holdings",
        "bib_ids item_ids allocation_rule label_code serial_code1 serial_code2 serial_code3 "
        "serial_code4 claim_on_date receiving_location_code vendor_code update_count "
        "e_check_in_code media_type_code",
        inherit_location=Boolean,
        accounting_unit=BigInteger,
        piece_count=BigInteger,
    ),
    "orders": _type_table(
        "orders",
        "bibs vendor_record_code charged_funds vendor_titles",
        order_date=UtcTime,
        accounting_unit=BigInteger,
        estimated_price=Double,
    ),
}
Index("sierra_items_by_barcode", type_tables["items"].c.barcode, postgresql_using="hash")

# These two keys start with the id. Were the type first, SQLite would find "every 856 of every
# bib" by reading all the fields of all bibs in key order, and never use the index.
varfields = Table(
    "sierra_varfields",
    metadata,
    Column("record_id", BigInteger, primary_key=True),
    Column("record_type", Text, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("field_tag", Text),
    Column("marc_tag", Text),
    Column("ind1", Text),
    Column("ind2", Text),
    Column("content", Text, nullable=False),
    Column("subfields", Text),  # JSON, [[code, content], …]; see the view sierra_subfields
    Index("sierra_varfields_by_marc_tag", "marc_tag", "record_type", "record_id", "position"),
    Index("sierra_varfields_by_field_tag", "field_tag", "record_type", "record_id", "position"),
    sqlite_with_rowid=False,
)

fixedfields = Table(
    "sierra_fixedfields",
    metadata,
    Column("record_id", BigInteger, primary_key=True),
    Column("record_type", Text, primary_key=True),
    Column("code", Integer, primary_key=True),
    Column("label", Text),
    Column("value", Text),
    Column("display", Text),
    Index("sierra_fixedfields_by_code", "code", "record_type", "record_id"),
    sqlite_with_rowid=False,
)
