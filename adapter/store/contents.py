"""Everything that a copy holds, as rows that are the same in either kind of database."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Double,
    LargeBinary,
    Table,
    func,
    select,
    text,
)

from adapter.store import bulk, report_schema, search_index  # noqa: F401  (it joins the metadata)
from adapter.store.schema import UtcTime, metadata
from adapter.store.streaming import batches

Batches = Generator[bulk.Rows, None, None]
_ROWS, _LARGE_ROWS = 500, 20  # in a batch; one row of history holds fifty records
_SET_LAST_ID = {
    "sqlite": [
        "DELETE FROM sqlite_sequence WHERE name = :table",
        "INSERT INTO sqlite_sequence VALUES (:table, :id)",
    ],
    "postgresql": ["SELECT setval(pg_get_serial_sequence(:table, :column), :id)"],
}


@dataclass(frozen=True)
class TableRows:
    table: Table

    @property
    def name(self) -> str:
        return self.table.name

    def read(self, connection: Connection) -> Batches:
        columns = self.table.columns
        size = _LARGE_ROWS if any(isinstance(c.type, LargeBinary) for c in columns) else _ROWS
        query = select(*(_portable(connection, column) for column in columns))
        with closing(batches(connection, query, size)) as found:
            for batch in found:
                yield list(map(tuple, batch))

    def write(self, connection: Connection, rows: bulk.Rows) -> None:
        bulk.insert(connection, self.table, rows)


class SearchEntries:
    """The one table that the schema cannot describe, since each database has its own kind."""

    name = "search_index"

    def read(self, connection: Connection) -> Batches:
        return search_index.every_entry(connection, _ROWS)

    def write(self, connection: Connection, rows: bulk.Rows) -> None:
        search_index.replace(connection, dict(rows))


Part = TableRows | SearchEntries
PARTS: Sequence[Part] = [*map(TableRows, metadata.sorted_tables), SearchEntries()]


def count(connection: Connection, part: Part) -> int:
    return int(connection.exec_driver_sql(f"SELECT count(*) FROM {part.name}").scalar_one())


def last_ids(connection: Connection) -> dict[tuple[str, str], int]:
    """By table and column, the highest id ever given out. Its row may be gone, yet still named."""
    columns = (table.autoincrement_column for table in metadata.sorted_tables)
    return {
        (c.table.name, c.name): last
        for c in columns
        if c is not None and (last := _last_id(connection, c))
    }


def _last_id(connection: Connection, column: Column[Any]) -> int | None:
    names = {"table": column.table.name, "column": column.name}
    if connection.dialect.name == "sqlite":
        query = "SELECT max(seq) FROM sqlite_sequence WHERE name = :table"
    elif sequence := connection.scalar(select(func.pg_get_serial_sequence(*names.values()))):
        # Not pg_sequence_last_value(), which gives null to a role that may not read it.
        query = f"SELECT last_value FROM {sequence} WHERE is_called"
    else:
        return None
    last: int | None = connection.scalar(text(query), names)
    return last


def set_last_ids(connection: Connection, ids: dict[tuple[str, str], int]) -> None:
    for (table, column), id in ids.items():
        for statement in _SET_LAST_ID[connection.dialect.name]:
            connection.execute(text(statement), {"table": table, "column": column, "id": id})


def _portable(connection: Connection, column: Column[Any]) -> ColumnElement[Any]:
    """SQLite keeps neither a negative zero nor a fraction of a second."""
    if connection.dialect.name == "postgresql":
        if isinstance(column.type, Double):
            return column + 0
        if isinstance(column.type, UtcTime):
            return func.date_trunc("second", column, type_=column.type)
    return column
