"""The second stage of the reporting tables: a row for every field, which is most of their size."""

from itertools import chain
from typing import Any

from msgspec import msgpack
from msgspec.json import encode
from msgspec.structs import astuple
from sqlalchemy import Connection, delete

from adapter.catalogue.fields import Fields, unpadded
from adapter.derived import Derived, Prepared
from adapter.model import RECORD_TYPES
from adapter.store import bulk
from adapter.store.report_schema import fixedfields, varfields

_LONGEST_TAG = 20  # tags are indexed, and a malformed one can be of any length
Row = tuple[Any, ...]
_unpack = msgpack.Decoder(tuple[Row, Row]).decode


def _prepare(fields: Fields) -> bytes | None:
    """Its rows in each table, run together and packed, since so many are slow to pickle."""
    if fields.record.deleted or not fields.record.text:  # a stub's fixed fields describe nothing
        return None
    tables = _varfield_rows(fields), _fixedfield_rows(fields)
    return msgpack.encode([[*chain.from_iterable(rows)] for rows in tables])


def _replace(connection: Connection, prepared: Prepared) -> None:
    for name, packed in prepared.items():
        unpacked = [_unpack(rows) for rows in packed.values() if rows]
        for n, table in enumerate((varfields, fixedfields) if packed else ()):
            theirs = bulk.among(connection, table.c.record_id, packed)
            connection.execute(delete(table).where(table.c.record_type == name, theirs))
            bulk.insert_runs(connection, table, [both[n] for both in unpacked], record_type=name)


def _varfield_rows(fields: Fields) -> list[Row]:
    """These and the next lack the record's type, which is given once for many rows."""
    id = int(fields.record.id)
    return [
        (
            id,
            position,
            field.field_tag[:_LONGEST_TAG] if field.field_tag else None,
            field.marc_tag[:_LONGEST_TAG] if field.marc_tag else None,
            field.ind1,
            field.ind2,
            field.text,
            encode(list(map(astuple, field.subfields))).decode() if field.subfields else None,
        )
        for position, field in enumerate(fields.variable, 1)
    ]


def _fixedfield_rows(fields: Fields) -> list[Row]:
    id = int(fields.record.id)
    return [
        (id, code, field.label, unpadded(field.value), field.display)
        for code, field in fields.fixed.items()
    ]


FIELDS = Derived("fields", "field tables", tuple(RECORD_TYPES), _prepare, _replace)
