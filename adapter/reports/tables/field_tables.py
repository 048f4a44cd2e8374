"""The second stage of the reporting tables: a row for every field, which is most of their size."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from msgspec import msgpack
from msgspec.json import encode
from msgspec.structs import astuple
from sqlalchemy import Connection, delete

from adapter.catalogue.fields import Fields, unpadded
from adapter.derived import Derived, Write
from adapter.model import RECORD_TYPES
from adapter.store import bulk
from adapter.store.report_schema import fixedfields, varfields

_LONGEST_TAG = 20  # tags are indexed, and a malformed one can be of any length
Row = tuple[Any, ...]
_OfTypes = dict[str, tuple[list[int], list[Row], list[Row]]]  # ids, and the rows of each table


def _prepare(changed: Sequence[Fields]) -> Write:
    of_types: _OfTypes = {fields.record.type: ([], [], []) for fields in changed}
    for fields in changed:
        ids, variable, fixed = of_types[(record := fields.record).type]
        ids.append(int(record.id))
        if record.text and not record.deleted:  # a stub's few fixed fields describe nothing
            variable += _varfield_rows(fields)
            fixed += _fixedfield_rows(fields)
    return partial(_replace, msgpack.encode(of_types))  # so many rows are slow to pickle


def _replace(packed: bytes, connection: Connection) -> None:
    for name, (ids, variable, fixed) in msgpack.decode(packed, type=_OfTypes).items():
        for table, rows in ((varfields, variable), (fixedfields, fixed)):
            theirs = bulk.among(connection, table.c.record_id, ids)
            connection.execute(delete(table).where(table.c.record_type == name, theirs))
            bulk.insert(connection, table, rows, record_type=name)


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


FIELDS = Derived("fields", "field tables", tuple(RECORD_TYPES), _prepare)
