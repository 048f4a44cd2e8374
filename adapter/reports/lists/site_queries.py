"""Runs a site's own SQL: one query, with bound parameters, that can only read the copy."""

import math
import pickle
import re
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import IO, Any

from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError

from adapter.errors import InputError
from adapter.reports.files.formats import Row
from adapter.reports.lists.report import Options, Report, Rows
from adapter.store.streaming import check_time

_TOKEN = re.compile(
    r"""(?P<comment>--[^\n]*|/\*.*?\*/)|[Ee]'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|"""
    r"""(?P<dollars>\$\w*\$).*?(?P=dollars)|::|:(?P<parameter>[^\W\d]\w*)|\w+|.""",
    re.DOTALL,
)
# What a powerful role can do in a read-only transaction: read files, reach other servers, change
# settings, or run SQL that is given as text. It is sought even in comments and quotes.
_BEYOND_THE_COPY = re.compile(
    r"\b(?:pg_\w+|lo_(?:import|export)|dblink\w*|set_config|\w+_to_xml\w*|ts_stat|ts_rewrite"
    r"|crosstab\d?|connectby|load_extension)\b|\bu&\"",
    re.IGNORECASE,
)
# Only a superuser can read the server's files unless that was granted. So it gives up its powers
# for the rest of the transaction, and keeps its path, in which "$user" would now mean another.
_AS_A_MERE_READER = text("""
    SELECT set_config('search_path', path, true), set_config('role', rolname, true)
    FROM pg_roles, (SELECT string_agg(quote_ident(name), ',') AS path
                    FROM unnest(current_schemas(false)) AS name) AS schemas
    WHERE rolname = 'pg_read_all_data' AND current_setting('is_superuser') = 'on'
""")
_NUMBER = re.compile(r"-?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)")
_BESIDE_EQUALS = re.compile(r"((?:(?<![<>])=|<>)\s*)?\(:(p\d+)\)(?=\s*(=|!=|<>)?)")


def option_name(parameter: str) -> str:
    return parameter.lower().strip("_").replace("_", "-")


def no_rows(*_: object) -> Rows:
    yield from ()


@dataclass(frozen=True)
class SiteQuery:
    file: str
    sql: str  # in which the parameters are numbered
    parameters: Sequence[str]

    @contextmanager
    def run(self, report: Report, connection: Connection, options: Options) -> Iterator[Report]:
        """By way of a file, since only the last row settles a column's type."""
        bound = {f"p{n}": options.parameters[name] for n, name in enumerate(self.parameters)}
        with tempfile.TemporaryFile() as file:
            with self._only_reading(connection):
                columns = self._spool(connection, bound, file)
            kinds = list(columns.values())
            yield replace(
                report, columns=columns, brief=list(columns), rows=lambda *_: _replay(file, kinds)
            )

    def why_empty(self, _: Connection, options: Options) -> str | None:
        """With the defaults, and the codes that names were taken for."""
        values = [f"{name} {value!r}" for name, value in options.parameters.items() if value]
        return f"{self.file} gave no rows for {' and '.join(values)}." if values else None

    @contextmanager
    def _only_reading(self, connection: Connection) -> Iterator[None]:
        """On PostgreSQL, every reading transaction is read-only already."""
        is_sqlite = connection.dialect.name == "sqlite"
        if is_sqlite:
            connection.exec_driver_sql("PRAGMA query_only = ON")
        else:
            connection.execute(_AS_A_MERE_READER)
        try:
            yield
        except DBAPIError as error:
            check_time(connection)
            if error.connection_invalidated:
                raise
            cause = str(error.orig).partition("\n")[0].rstrip(".")
            raise InputError(
                f"{self.file} failed: {cause}. Check its SQL, and the values given."
            ) from None
        finally:
            if is_sqlite and not connection.invalidated:
                connection.exec_driver_sql("PRAGMA query_only = OFF")

    def _spool(
        self, connection: Connection, bound: Mapping[str, str], file: IO[bytes]
    ) -> dict[str, type]:
        streamed = {"yield_per": 500}
        query = text(_untyped(self.sql, bound, connection))
        with connection.execute(query, bound, execution_options=streamed) as result:
            seen: dict[str, set[type]] = {name: set() for name in result.keys()}  # noqa: SIM118
            if len(seen) < len(result.keys()):
                raise InputError(f"{self.file} has two columns of one name. Rename one with AS.")
            for batch in result.partitions(500):
                check_time(connection)
                rows = [tuple(map(_plain, row)) for row in batch]
                for kinds, cells in zip(seen.values(), zip(*rows, strict=True), strict=True):
                    kinds.update(type(cell) for cell in cells if cell is not None)
                pickle.dump(rows, file)
        return {name: _common(kinds) for name, kinds in seen.items()}


def parse(file: str, sql: str) -> SiteQuery:
    if found := _BEYOND_THE_COPY.search(sql):
        raise InputError(f"{file} has {found[0]}, which reaches beyond the copy. Take it out.")
    parameters: list[str] = []
    parts = []
    for token in _TOKEN.finditer(sql):
        if token["parameter"]:
            if (name := option_name(token["parameter"])) not in parameters:
                parameters.append(name)
            parts.append(f"(:p{parameters.index(name)})")
        elif token["comment"] or token[0].isspace():  # SQL from a web page has unbreakable spaces
            parts.append(" ")
        else:  # SQLAlchemy would take any other colon for a parameter's too
            parts.append(token[0].replace(":", "\\:"))
    while parts and (parts[-1] == ";" or parts[-1].isspace()):
        parts.pop()
    query = "".join(parts).strip()
    if ";" in parts or not re.match(r"[(\s]*(select|with|values)\b", query, re.IGNORECASE):
        raise InputError(f"{file} must hold one SELECT and nothing else. A report cannot write.")
    return SiteQuery(file, query, parameters)


def _untyped(sql: str, bound: Mapping[str, str], connection: Connection) -> str:
    """PostgreSQL gives a value the type of what it is compared with, and SQLite does not.

    There, 823 as a number is no call number's start, and 10 as text is more than any count.
    So one that looks like a number is text, to which SQLite turns the other side if need be,
    and is put in order by value.
    """
    driver = connection.connection.driver_connection
    if not isinstance(driver, sqlite3.Connection):
        return sql
    driver.create_collation("by_value", _by_value)

    def spelt(found: re.Match[str]) -> str:
        before, name, after = found.groups("")
        if not _NUMBER.fullmatch(bound[name]):
            return found[0]
        return f"{before}(CAST(:{name} AS TEXT){'' if before or after else ' COLLATE by_value'})"

    return _BESIDE_EQUALS.sub(spelt, sql)


def _by_value(one: str, other: str) -> int:
    if _NUMBER.fullmatch(one) and _NUMBER.fullmatch(other):
        return int(Decimal(one).compare(Decimal(other)))
    return (one > other) - (one < other)


def _plain(cell: Any) -> Any:
    """As one of the types that every format has."""
    match cell:
        case float() | Decimal() if not math.isfinite(cell):
            return None
        case Decimal():
            return int(cell) if cell == int(cell) and abs(cell) < 2**63 else float(cell)
        case datetime():
            return cell.astimezone(UTC) if cell.tzinfo else cell.replace(tzinfo=UTC)
        case None | str() | int() | float() | date():
            return cell
        case bytes():
            return cell.decode(errors="replace")
    return str(cell)


def _common(kinds: set[type]) -> type:
    if len(kinds) == 1:
        return kinds.pop()
    return float if kinds == {int, float} else str


def _replay(file: IO[bytes], kinds: list[type]) -> Rows:
    end = file.seek(0, 2)
    file.seek(0)
    while file.tell() < end:
        rows: list[Row] = pickle.load(file)
        for row in rows:
            cells = zip(row, kinds, strict=True)
            yield tuple(c if c is None or type(c) is kind else kind(c) for c, kind in cells)
