"""Set-based statements: a page costs a handful of them, however many records it holds."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from itertools import chain
from operator import iadd
from typing import Any

from msgspec.json import decode, encode
from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Connection,
    LargeBinary,
    Select,
    Table,
    TableValuedAlias,
    Text,
    any_,
    cast,
    func,
    literal,
    select,
)

from adapter.store.schema import UtcTime, times_as_text

Rows = Sequence[tuple[Any, ...]]
_STATEMENT_ROWS = (1, 5, 20, 100, 200, 500, 1000)
_STATEMENT_VALUES = 2000  # more are slower to bind, and SQLite usually refuses 32,767


def among(
    connection: Connection, column: ColumnElement[Any], ids: Collection[int]
) -> ColumnElement[bool]:
    """`column IN ids`, with one parameter for any number of ids."""
    if connection.dialect.name == "sqlite":
        return column.in_(select(listed(connection, ids).c.value))
    return column == any_(literal(list(ids), ARRAY(BigInteger)))


def listed(connection: Connection, ids: Collection[int]) -> TableValuedAlias:
    """These ids as a table, whose one column is `value`."""
    if connection.dialect.name == "sqlite":
        return func.json_each(encode(list(ids)).decode()).table_valued("value")
    return func.unnest(literal(list(ids), ARRAY(BigInteger))).table_valued("value").render_derived()


def read(connection: Connection, query: Select[*tuple[Any, ...]], shape: Any) -> list[Any]:
    """Many short rows, with no fractions in them, where a boolean is 0 or 1.

    SQLite's driver gives up the interpreter's lock for each row, so they come as one JSON text.
    """
    if connection.dialect.name != "sqlite":
        return [tuple(row) for row in connection.execute(query).all()]
    cells = (
        cast(c, Text).concat("Z") if isinstance(c.type, UtcTime) else c for c in query.subquery().c
    )
    text = connection.scalars(select(func.json_group_array(func.json_array(*cells)))).one()
    return decode(text, type=list[shape])


def read_utf8(connection: Connection, query: Select[int, str]) -> dict[int, bytes]:
    """Texts by their keys. SQLite can give them undecoded; PostgreSQL would spell bytes in hex."""
    if not _casts_utf8(connection):
        return {key: text.encode() for key, text in connection.execute(query).all()}
    key, text = query.selected_columns
    rows = connection.execute(query.with_only_columns(key, cast(text, LargeBinary)))
    return {row[0]: row[1] for row in rows.all()}


def insert(connection: Connection, table: Table, rows: Rows, **shared: Any) -> None:
    """Add rows that are known to be new.

    `shared` gives columns that are the same in all; a row has the rest, in the table's order.
    A column of text can be given in UTF-8.
    """
    if not rows:
        return
    if connection.dialect.name == "sqlite":
        _insert_values(connection, table, rows, shared, "")
        return
    columns, tail = _columns(table, shared), tuple(shared.values())
    driver: Any = connection.connection.driver_connection
    statement = f"COPY {table.name} ({_names(columns)}) FROM STDIN (FORMAT BINARY)"
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        types = zip(_postgres_types(connection, columns), rows[0] + tail, strict=True)
        # In a binary COPY, text is sent just as bytes are.
        copy.set_types(["bytea" if isinstance(first, bytes) else name for name, first in types])
        for row in rows:
            copy.write_row(row + tail)


def insert_runs(connection: Connection, table: Table, runs: Rows, **shared: Any) -> None:
    """As `insert`, but each run has the values of any number of rows, which spares making each."""
    if connection.dialect.name != "sqlite":
        values = [chain.from_iterable(runs)] * (len(table.columns) - len(shared))
        insert(connection, table, list(zip(*values, strict=True)), **shared)
    elif any(runs):
        _insert_values(connection, table, runs, shared, "")


def upsert(
    connection: Connection,
    table: Table,
    rows: Rows,
    updates: Mapping[str, str] | None = None,
    **shared: Any,
) -> None:
    """Add or replace rows, no key twice. `updates` gives SQL for columns not simply replaced."""
    if not rows:
        return
    changes = {c.name: f'excluded."{c.name}"' for c in table.columns if not c.primary_key}
    assignments = ", ".join(
        f'"{name}" = {sql}' for name, sql in {**changes, **(updates or {})}.items()
    )
    conflict = f"ON CONFLICT ({_names(table.primary_key)}) DO UPDATE SET {assignments}"
    if connection.dialect.name == "sqlite":
        _insert_values(connection, table, rows, shared, conflict)
        return
    columns, width = _columns(table, shared), len(rows[0])
    types = _postgres_types(connection, columns)
    arrays = ", ".join(f"%b::{name}[]" for name in types[:width])
    tail = "".join(f", %s::{name}" for name in types[width:])
    connection.exec_driver_sql(
        f"INSERT INTO {table.name} ({_names(columns)}) "
        f"SELECT *{tail} FROM unnest({arrays}) {conflict}",
        (*shared.values(), *map(list, zip(*rows, strict=True))),
    )


def _insert_values(
    connection: Connection, table: Table, rows: Rows, shared: dict[str, Any], conflict: str
) -> None:
    """One statement for many rows, which SQLite runs without holding up other threads."""
    columns, width = _columns(table, shared), len(table.columns) - len(shared)
    values: list[Any] = reduce(iadd, rows, [])
    total, left_over = divmod(len(values), width)
    if left_over:
        raise ValueError(f"A row of {table.name} must have {width} values.")
    cells = [f"column{n + 1}" for n in range(width)] + ["?"] * len(shared)
    for n, column in enumerate(columns[:width]):
        if isinstance(column.type, Text) and isinstance(values[n], bytes):
            if _casts_utf8(connection):
                cells[n] = f"CAST({cells[n]} AS TEXT)"
            else:
                values[n::width] = map(bytes.decode, values[n::width])
        elif isinstance(column.type, UtcTime):
            values[n::width] = times_as_text(values[n::width])
        elif isinstance(column.type, Boolean) and None not in values[n::width]:
            values[n::width] = map(int, values[n::width])  # the driver is slow to bind a bool
    # OR FAIL spares a journal for the statement. The whole transaction rolls back anyway.
    opening = f"INSERT OR FAIL INTO {table.name} ({_names(columns)}) SELECT {', '.join(cells)}"
    one_row = f"({','.join('?' * width)})"
    most = max(rows for rows in _STATEMENT_ROWS if rows * width <= _STATEMENT_VALUES)
    for done in range(0, total, most):
        count = min(most, total - done)
        # Padded to one of a few lengths, so that a few prepared statements serve every page.
        length = _STATEMENT_ROWS[bisect_left(_STATEMENT_ROWS, count)]
        given, padding = values[done * width : (done + count) * width], [0] * (length - count)
        connection.exec_driver_sql(
            f"{opening} FROM (VALUES {','.join([one_row] * length)}) WHERE true LIMIT ? {conflict}",
            (*shared.values(), *given, *padding * width, count),
        )


def _casts_utf8(connection: Connection) -> bool:
    """SQLite casts between bytes and text in the file's encoding, which can be UTF-16."""
    if connection.dialect.name != "sqlite":
        return False
    if "encoding" not in connection.info:
        connection.info["encoding"] = connection.exec_driver_sql("PRAGMA encoding").scalar()
    return bool(connection.info["encoding"] == "UTF-8")


def _columns(table: Table, shared: Collection[str]) -> list[Column[Any]]:
    """Those of a row, and then the shared ones."""
    own = [column for column in table.columns if column.name not in shared]
    return own + [table.columns[name] for name in shared]


def _names(columns: Iterable[Column[Any]]) -> str:
    return ", ".join(f'"{column.name}"' for column in columns)


def _postgres_types(connection: Connection, columns: Iterable[Column[Any]]) -> list[str]:
    spelt = (column.type.compile(connection.dialect).lower() for column in columns)
    return [name.partition(" collate ")[0] for name in spelt]
