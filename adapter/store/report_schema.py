"""The reporting tables: the records' JSON spread into columns, for people who write SQL.

A type's columns are named after Sierra's fields: `materialType.code` is `material_type_code`.
No B-tree holds a value of unbounded length, which PostgreSQL would refuse.
"""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, Table, Text, text

from adapter.store.schema import Serial, UtcTime, metadata

ByteOrder = Text().with_variant(Text(collation="C"), "postgresql")

# Columns that are worked out from fixed and variable fields, and from an item's bibs.
WORKED_OUT: dict[str, dict[str, Any]] = {
    "bibs": {"call_number": Text, "faults": Text},
    "items": {
        "price": Double,
        "item_type_code": Text,
        "checkouts": BigInteger,
        "renewals": BigInteger,
        "checkouts_this_year": BigInteger,
        "checkouts_last_year": BigInteger,
        "internal_uses": BigInteger,
        "last_checkout_date": UtcTime,
        "last_checkin_date": UtcTime,
        "inventory_date": UtcTime,
        "due_date": UtcTime,
        "transit_date": UtcTime,
        "transit_route": Text,
        "volume": Text,
        "barcode_key": Text,
        "bib_id": BigInteger,
        "material_type_code": Text,
        "has_own_call_number": Boolean,
        "shelf_call_number": Text,
        "shelf_key": ByteOrder,  # null for a deleted item
        "faults": Text,
    },
    "holdings": {},
    "orders": {
        "status_code": Text,
        "location_code": Text,
        "fund_code": Text,
        "copies": BigInteger,
        "received_date": Text,
    },
}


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
        *(Column(column, kind) for column, kind in WORKED_OUT[name].items()),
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
bibs, items, orders = type_tables["bibs"], type_tables["items"], type_tables["orders"]
Index("sierra_items_by_barcode", items.c.barcode, postgresql_using="hash")
Index("sierra_items_by_barcode_key", items.c.barcode_key, postgresql_using="hash")


def _partial_index(table: Table, name: str, columns: str, where: str) -> None:
    only = text(where)
    Index(
        f"{table.name}_by_{name}",
        *(table.c[column] for column in columns.split()),
        sqlite_where=only,
        postgresql_where=only,
    )


# A query must repeat an index's condition to be served by it.
_partial_index(items, "shelf", "location_code shelf_key id", "shelf_key IS NOT NULL")
_partial_index(items, "created_date", "created_date", "shelf_key IS NOT NULL")
_UNAVAILABLE = "shelf_key IS NOT NULL AND status_code <> '-'"
_partial_index(items, "status", "status_code location_code", _UNAVAILABLE)
_partial_index(items, "absence", "location_code shelf_key id status_code", _UNAVAILABLE)
_partial_index(items, "codes", "item_type_code status_code id", "shelf_key IS NOT NULL")
_partial_index(items, "faults", "id", "faults IS NOT NULL")
_partial_index(bibs, "faults", "id", "faults IS NOT NULL")
_partial_index(bibs, "material", "material_type_code id", "call_number IS NOT NULL")
_partial_index(bibs, "catalog_date", "catalog_date", "call_number IS NOT NULL")
_partial_index(orders, "status", "status_code received_date", "status_code IS NOT NULL")

# Running totals of the items, so that drawing the collection counts nothing.
collection = Table(
    "sierra_collection",
    metadata,
    Column("location_code", Text, primary_key=True),
    Column("material_type_code", Text, primary_key=True),
    Column("least_uses", Integer, primary_key=True),
    Column("location_name", Text),
    Column("material_type_value", Text),
    Column("item_count", BigInteger, nullable=False),
    Column("cents", BigInteger, nullable=False),
)

# For the `errors` report: see reports/tables/suspects.py.
suspects = Table(
    "fault_suspects",
    metadata,
    Column("fault", Text, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    sqlite_with_rowid=False,
)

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
