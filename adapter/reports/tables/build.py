"""The reporting tables, and how a batch of changed records replaces its rows in them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from sqlalchemy import Connection, Table, delete

from adapter.catalogue.fields import Fields
from adapter.catalogue.transformables import SierraRecord
from adapter.derived import Derived, Write
from adapter.model import BIBS, ITEMS, RECORD_TYPES
from adapter.reports.tables import item_bibs
from adapter.reports.tables.record_rows import (
    Cells,
    Row,
    fixedfield_rows,
    record_cells,
    varfield_rows,
)
from adapter.store import bulk
from adapter.store.report_schema import fixedfields, type_tables, varfields

_FieldRows = dict[tuple[Table, str], list[Row]]  # by table and record type


def _prepare(changed: Sequence[SierraRecord]) -> Write:
    ids: dict[str, list[int]] = defaultdict(list)
    cells: dict[str, list[Cells]] = defaultdict(list)
    field_rows: _FieldRows = defaultdict(list)
    for record in changed:
        ids[record.type].append(int(record.id))
        if not record.text:
            continue
        fields = Fields(record)
        cells[record.type].append(record_cells(fields))
        if not record.deleted:  # a stub can keep a few fixed fields, which describe nothing
            field_rows[varfields, record.type] += varfield_rows(fields)
            field_rows[fixedfields, record.type] += fixedfield_rows(fields)
    return partial(_replace, ids, cells, field_rows)


def _replace(
    ids: dict[str, list[int]],
    cells: dict[str, list[Cells]],
    field_rows: _FieldRows,
    connection: Connection,
) -> None:
    old = {name: _remove(connection, name, ids[name]) for name in RECORD_TYPES}
    for name, table in type_tables.items():
        if name != ITEMS.name:
            bulk.insert(connection, table, [tuple(row.values()) for row in cells[name]])
    stale = item_bibs.on_changed_bibs(connection, old[BIBS.name], cells[BIBS.name])
    item_bibs.write(connection, cells[ITEMS.name], old[ITEMS.name], stale)
    for (table, name), new in field_rows.items():
        bulk.insert(connection, table, new, record_type=name)


def _remove(connection: Connection, type_name: str, ids: list[int]) -> list[Cells]:
    """Returns the rows that were there."""
    if not ids:
        return []
    table = type_tables[type_name]
    removal = delete(table).where(bulk.among(connection, table.c.id, ids)).returning(table)
    if old := [dict(row) for row in connection.execute(removal).mappings()]:
        for fields in (varfields, fixedfields):
            theirs = bulk.among(connection, fields.c.record_id, [row["id"] for row in old])
            connection.execute(delete(fields).where(fields.c.record_type == type_name, theirs))
    return old


REPORTING = Derived("reporting", "reporting tables", tuple(RECORD_TYPES), _prepare)
