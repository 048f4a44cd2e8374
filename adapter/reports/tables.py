"""Keeps the reporting tables in step with the copy, by redoing the records that changed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, and_, delete, func, select, tuple_

from adapter.catalogue.fields import clean_data
from adapter.reports.rows import Row, fixedfield_rows, record_row, varfield_rows
from adapter.store import bulk, state
from adapter.store.database import Database
from adapter.store.report_schema import fixedfields, type_tables, varfields
from adapter.store.schema import documents, records

STATE = "reporting"
BATCH = 500  # records a commit: on SQLite, harvesting waits for the same lock

# The last record done, as [revision, type, id]. A record that changes takes a new revision,
# above all others, so it always lands ahead of this.
Position = list[Any]
_START: Position = [0, "", 0]
_ORDER = (records.c.revision, records.c.record_type, records.c.id)
_DATA = select(documents.c.data).where(
    documents.c.record_type == records.c.record_type, documents.c.id == records.c.id
)


def records_behind(connection: Connection) -> int:
    ahead = _after(state.get(connection, STATE, _START))
    return connection.scalar(select(func.count()).where(ahead)) or 0


def is_behind(connection: Connection) -> bool:
    latest = select(*_ORDER).order_by(*(column.desc() for column in _ORDER)).limit(1)
    last = connection.execute(latest).first()
    return last is not None and list(last) != state.get(connection, STATE)


def refresh(database: Database) -> Iterator[int]:
    """Bring the tables up to date, yielding the number of records in each commit.

    It can be abandoned at any point, and any number of processes can run it at once.
    """
    while True:
        with database.read() as connection:
            position = state.get(connection, STATE, _START)
            changed = connection.execute(
                select(*_ORDER, records.c.deleted, _DATA.scalar_subquery())
                .where(_after(position))
                .order_by(*_ORDER)
                .limit(BATCH)
            ).all()
        if not changed:
            return
        ids, rows = _rows_of(changed)
        with database.write_derived() as connection:
            if state.get(connection, STATE, _START) != position:
                continue  # another process got there first, perhaps with newer versions
            _replace(connection, ids, rows)
            state.put(connection, STATE, list(changed[-1][:3]))
        yield len(changed)
        if len(changed) < BATCH:
            return


def _after(position: Position) -> ColumnElement[bool]:
    # The first half is implied by the second, but is the one that the index can serve.
    return and_(records.c.revision >= position[0], tuple_(*_ORDER) > tuple(position))


def _rows_of(
    changed: Sequence[Sequence[Any]],
) -> tuple[dict[str, list[int]], dict[Table, list[Row]]]:
    ids: dict[str, list[int]] = defaultdict(list)
    rows: dict[Table, list[Row]] = defaultdict(list)
    for _, type_name, id, deleted, stored in changed:
        ids[type_name].append(id)
        if stored is None:  # it has vanished
            continue
        data = clean_data(stored)
        rows[type_tables[type_name]].append(record_row(type_name, id, deleted, data))
        if not deleted:  # a stub can keep a few fixed fields, which describe nothing
            rows[varfields] += varfield_rows(type_name, id, data)
            rows[fixedfields] += fixedfield_rows(type_name, id, data)
    return ids, rows


def _replace(
    connection: Connection, ids: dict[str, list[int]], rows: dict[Table, list[Row]]
) -> None:
    for type_name, numbers in ids.items():
        table = type_tables[type_name]
        removal = delete(table).where(bulk.among(connection, table.c.id, numbers))
        if old := connection.scalars(removal.returning(table.c.id)).all():
            for fields in (varfields, fixedfields):
                theirs = bulk.among(connection, fields.c.record_id, old)
                connection.execute(delete(fields).where(fields.c.record_type == type_name, theirs))
    for table, new in rows.items():
        bulk.insert(connection, table, new)
