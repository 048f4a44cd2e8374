"""The typed reporting tables, and how a batch of changed records replaces its rows in them."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete

from adapter.catalogue.fields import Fields
from adapter.derived import Derived, Prepared
from adapter.errors import InputError
from adapter.model import BIBS, ITEMS, RECORD_TYPES
from adapter.reports.tables import item_bibs, suspects
from adapter.reports.tables.field_tables import FIELDS
from adapter.reports.tables.record_rows import Cells, record_cells
from adapter.settings import Settings
from adapter.store import bulk
from adapter.store.report_schema import type_tables


def _prepare(fields: Fields) -> Cells | None:
    return record_cells(fields) if fields.record.text else None


def _replace(connection: Connection, prepared: Prepared) -> None:
    ids = {name: [*rows] for name, rows in prepared.items()}
    cells = {name: [*filter(None, rows.values())] for name, rows in prepared.items()}
    old = {name: _remove(connection, name, ids[name]) for name in RECORD_TYPES}
    for name, table in type_tables.items():
        if name != ITEMS.name:
            bulk.insert(connection, table, [tuple(row.values()) for row in cells[name]])
    stale = item_bibs.on_changed_bibs(connection, old[BIBS.name], cells[BIBS.name])
    item_bibs.write(connection, cells[ITEMS.name], old[ITEMS.name], stale)
    suspects.update(connection, ids)


def _remove(connection: Connection, type_name: str, ids: list[int]) -> list[Cells]:
    """Returns the rows that were there."""
    if not ids:
        return []
    table = type_tables[type_name]
    removal = delete(table).where(bulk.among(connection, table.c.id, ids)).returning(table)
    return [dict(row) for row in connection.execute(removal).mappings()]


REPORTING = Derived("reporting", "reporting tables", tuple(RECORD_TYPES), _prepare, _replace)


def stages(settings: Settings, needed: Sequence[Derived] = ()) -> list[Derived]:
    """The tables that this site builds, in order. It refuses if one that is `needed` is not."""
    if settings.field_tables:
        return [REPORTING, FIELDS]
    if FIELDS in needed:
        raise InputError(
            "This report reads the field tables, which ADAPTER_FIELD_TABLES=false leaves out. "
            "Set it to true, if there is disk for them."
        )
    return [REPORTING]
