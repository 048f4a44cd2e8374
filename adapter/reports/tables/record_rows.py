"""Spreads one record into its row of a typed table."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from sqlalchemy import BigInteger, Boolean, Double, Text

from adapter.catalogue import json_values
from adapter.catalogue.fields import Fields, as_text, unpadded
from adapter.catalogue.readings import read
from adapter.reports.tables.field_columns import fill_field_columns
from adapter.store.report_schema import WORKED_OUT, type_tables
from adapter.store.schema import UtcTime

Cells = dict[str, Any]  # by column, in the table's order
_STORED_ELSEWHERE = {"id", "deleted", "varFields", "fixedFields"}
_INDEXED = ("location_code", "status_code", "material_type_code", "catalog_date")

_READERS: dict[type, Callable[[Any], Any]] = {
    Text: unpadded,
    BigInteger: json_values.integer,
    Double: json_values.number,
    Boolean: json_values.flag,
    UtcTime: json_values.time,
}
_COLUMNS = {
    name: {
        column.name: json_values.code if column.name in _INDEXED else _READERS[type(column.type)]
        for column in table.columns
        if column.name not in WORKED_OUT[name]
    }
    for name, table in type_tables.items()
}
_EMPTY: dict[str, Cells] = {
    name: dict.fromkeys(table.columns.keys()) | {"suppressed": False}
    for name, table in type_tables.items()
}


def record_cells(fields: Fields) -> Cells:
    """A field that has no column, or does not fit it, is kept in `other_fields`."""
    record, readers = fields.record, _COLUMNS[fields.record.type]
    cells, reading = _EMPTY[record.type].copy(), read(fields)

    def fits(name: str, value: object) -> bool:
        if value is None:
            return True
        if (column := _column_name(name)) not in readers:
            return False
        try:
            cells[column] = readers[column](value)
        except (TypeError, ValueError, OverflowError):
            return False
        return True

    others = {}
    for name, value in fields.every_member.items():
        if name in _STORED_ELSEWHERE or fits(name, value):
            continue
        if not isinstance(value, dict):
            others[name] = value
        elif rest := {key: v for key, v in value.items() if not fits(f"{name}_{key}", v)}:
            others[name] = rest
    cells |= {
        "id": int(record.id),
        "system_number": reading.system_number,
        "deleted": record.deleted,
        "other_fields": as_text(others or None),
    }
    if not record.deleted:
        fill_field_columns(cells, reading)
    return cells


@lru_cache(maxsize=1024)
def _column_name(field: str) -> str:
    return re.sub("(?=[A-Z])", "_", field).lower()
