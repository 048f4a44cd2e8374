"""Set-based statements: a page costs a handful of them, however many records it holds."""

from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import Any

from msgspec.json import encode
from sqlalchemy import ARRAY, BigInteger, ColumnElement, Connection, Table, any_, func, literal
from sqlalchemy import select as sql_select

from adapter.store.schema import UtcTime, times_as_text

Rows = Sequence[tuple[Any, ...]]
_MOST_PARAMETERS = 32_000  # some builds of SQLite allow no more than 32,766


def among(
    connection: Connection, column: ColumnElement[Any], ids: Collection[int]
) -> ColumnElement[bool]:
    """`column IN ids`, with one parameter for any number of ids."""
    if connection.dialect.name == "sqlite":
        listed = func.json_each(encode(list(ids)).decode()).table_valued("value")
        return column.in_(sql_select(listed.c.value))
    return column == any_(literal(list(ids), ARRAY(BigInteger)))


def insert(connection: Connection, table: Table, rows: Rows) -> None:
    """Add rows that are known to be new. Each has every column, in the table's order."""
    if not rows:
        return
    if connection.dialect.name == "sqlite":
        _insert_values(connection, table, rows, "")
        return
    driver: Any = connection.connection.driver_connection
    with (
        driver.cursor() as cursor,
        cursor.copy(f"COPY {table.name} ({_names(table)}) FROM STDIN (FORMAT BINARY)") as copy,
    ):
        copy.set_types(_postgres_types(connection, table))
        for row in rows:
            copy.write_row(row)


def upsert(
    connection: Connection, table: Table, rows: Rows, updates: Mapping[str, str] | None = None
) -> None:
    """Add or replace rows, no key twice. `updates` gives SQL for columns not simply replaced."""
    if not rows:
        return
    replaced = {c.name: f'excluded."{c.name}"' for c in table.columns if not c.primary_key}
    changes = ", ".join(
        f'"{name}" = {sql}' for name, sql in {**replaced, **(updates or {})}.items()
    )
    key = ", ".join(f'"{column.name}"' for column in table.primary_key)
    conflict = f"ON CONFLICT ({key}) DO UPDATE SET {changes}"
    if connection.dialect.name == "sqlite":
        _insert_values(connection, table, rows, conflict)
        return
    arrays = ", ".join(f"%b::{name}[]" for name in _postgres_types(connection, table))
    connection.exec_driver_sql(
        f"INSERT INTO {table.name} ({_names(table)}) SELECT * FROM unnest({arrays}) {conflict}",
        tuple(map(list, zip(*rows, strict=True))),
    )


def _insert_values(connection: Connection, table: Table, rows: Rows, conflict: str) -> None:
    """One statement for many rows, which SQLite runs without holding up other threads."""
    width = len(table.columns)
    one_row = f"({','.join('?' * width)})"
    times = [n for n, column in enumerate(table.columns) if isinstance(column.type, UtcTime)]
    start = 0
    while start < len(rows):
        # Powers of two, so that a few prepared statements serve every length.
        count = 1 << min(len(rows) - start, _MOST_PARAMETERS // width, 512).bit_length() - 1
        values = list(chain.from_iterable(rows[start : start + count]))
        for n in times:
            values[n::width] = times_as_text(values[n::width])
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} ({_names(table)}) "
            f"VALUES {','.join([one_row] * count)} {conflict}",
            tuple(values),
        )
        start += count


def _names(table: Table) -> str:
    return ", ".join(f'"{column.name}"' for column in table.columns)


def _postgres_types(connection: Connection, table: Table) -> list[str]:
    return [column.type.compile(connection.dialect).lower() for column in table.columns]
