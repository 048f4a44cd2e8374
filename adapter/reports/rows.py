"""Spreads one record into its rows of the reporting tables."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from msgspec.json import encode
from msgspec.structs import astuple
from sqlalchemy import BigInteger, Boolean, Double, Text

from adapter.catalogue.fields import as_text, fixed_fields, unpadded, var_fields
from adapter.ids import RecordId
from adapter.store.report_schema import type_tables
from adapter.store.schema import UtcTime

Row = tuple[Any, ...]
_LONGEST_TAG = 20  # tags are indexed, and a malformed one can be of any length
_STORED_ELSEWHERE = {"id", "deleted", "varFields", "fixedFields"}


def _number(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError
    return number


def _integer(value: Any) -> int:
    if abs(number := _number(value)) > 2**53 or not number.is_integer():
        raise ValueError
    return int(number)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError
    return value


def _time(value: Any) -> datetime:
    moment = datetime.fromisoformat(value)
    if moment.year < 1000:  # a session's time zone could take it out of range
        raise ValueError
    return moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).astimezone(UTC)


_READERS: dict[type, Callable[[Any], Any]] = {
    Text: unpadded,
    BigInteger: _integer,
    Double: _number,
    Boolean: _flag,
    UtcTime: _time,
}
_COLUMNS = {
    name: {column.name: _READERS[type(column.type)] for column in table.columns}
    for name, table in type_tables.items()
}


def record_row(type_name: str, id: int, deleted: bool, data: dict[str, Any]) -> Row:
    """A field that has no column, or does not fit it, is kept in `other_fields`."""
    readers = _COLUMNS[type_name]
    cells: dict[str, Any] = dict.fromkeys(readers) | {"suppressed": False}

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
    for name, value in data.items():
        if name in _STORED_ELSEWHERE or fits(name, value):
            continue
        if not isinstance(value, dict):
            others[name] = value
        elif rest := {key: v for key, v in value.items() if not fits(f"{name}_{key}", v)}:
            others[name] = rest
    cells |= {
        "id": id,
        "system_number": RecordId(type=type_name, number=id).strong_key,
        "deleted": deleted,
        "other_fields": as_text(others or None),
    }
    return tuple(cells.values())


def varfield_rows(type_name: str, id: int, data: dict[str, Any]) -> list[Row]:
    return [
        (
            id,
            type_name,
            position,
            field.field_tag[:_LONGEST_TAG] if field.field_tag else None,
            field.marc_tag[:_LONGEST_TAG] if field.marc_tag else None,
            field.ind1,
            field.ind2,
            field.text,
            encode(list(map(astuple, field.subfields))).decode() if field.subfields else None,
        )
        for position, field in enumerate(var_fields(data), 1)
    ]


def fixedfield_rows(type_name: str, id: int, data: dict[str, Any]) -> list[Row]:
    return [
        (id, type_name, code, field.label, unpadded(field.value), field.display)
        for code, field in fixed_fields(data, type_name).items()
    ]


@lru_cache(maxsize=1024)
def _column_name(field: str) -> str:
    return re.sub("(?=[A-Z])", "_", field).lower()
