"""Writes a report's rows as CSV, JSON Lines, an Excel workbook or Parquet, in constant memory."""

import io
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import UTC, date, datetime, tzinfo
from enum import StrEnum
from importlib.util import find_spec
from itertools import islice
from typing import Any, BinaryIO

from msgspec.json import encode

from adapter.errors import InputError
from adapter.files.spreadsheet import write_csv
from adapter.reports.files.workbook import write_workbook
from adapter.times import local

Row = tuple[Any, ...]
Columns = Mapping[str, type]  # a float is a price, and a datetime is in UTC
_ROWS_A_GROUP = 10_000


class Format(StrEnum):
    csv = "csv"
    jsonl = "jsonl"
    xlsx = "xlsx"
    parquet = "parquet"

    @property
    def is_installed(self) -> bool:
        return self is not Format.parquet or find_spec("pyarrow") is not None

    def check_installed(self) -> None:
        if not self.is_installed:
            raise InputError(
                "Parquet needs pyarrow. Install sierra-adapter again with the extra [parquet]."
            )


def write(
    format: Format,
    output: BinaryIO,
    name: str,
    columns: Columns,
    rows: Iterable[Row],
    zone: tzinfo = UTC,
    timed: Collection[str] = (),
) -> int:
    """Returns the number of rows. `output` can be a pipe. Only spreadsheets are in `zone`."""
    count = 0
    if zone is not UTC and format in (Format.csv, Format.xlsx):
        rows = (tuple(local(c, zone) if isinstance(c, datetime) else c for c in r) for r in rows)

    def counted() -> Iterator[Row]:
        nonlocal count
        for row in rows:
            count += 1
            yield row

    match format:
        case Format.csv:
            write_csv(output, list(columns), (map(_csv_cell, row) for row in counted()))
        case Format.jsonl:
            output.writelines(encode(dict(zip(columns, r, strict=True))) + b"\n" for r in counted())
        case Format.xlsx:
            write_workbook(output, name, columns, counted(), timed)
        case Format.parquet:
            _write_parquet(output, columns, counted())
    output.flush()
    return count


def for_reading(value: object, zone: tzinfo) -> str:
    """A cell on a page or a terminal."""
    match value:
        case None | False:
            return ""
        case True:
            return "yes"
        case datetime():
            return local(value, zone).date().isoformat()
        case date():
            return value.isoformat()
        case float():
            return f"{value:,.2f}"
    return str(value)


_CSV_CELLS: dict[type, Callable[[Any], str]] = {
    datetime: lambda moment: moment.isoformat(" ")[:19],  # as a spreadsheet recognises it
    bool: lambda flag: "true" if flag else "false",
}


def _csv_cell(value: object) -> object:
    spell = _CSV_CELLS.get(type(value))
    return spell(value) if spell else value


def _write_parquet(output: BinaryIO, columns: Columns, rows: Iterator[Row]) -> None:
    import pyarrow as pa  # noqa: PLC0415  (it needs an extra)
    from pyarrow.parquet import ParquetWriter  # noqa: PLC0415

    types = {
        str: pa.string(),
        int: pa.int64(),
        float: pa.float64(),
        bool: pa.bool_(),
        date: pa.date32(),
        datetime: pa.timestamp("ms", "UTC"),
    }
    schema = pa.schema([(name, types[kind]) for name, kind in columns.items()])
    # A writer adds its footer however it ends, which would make half a report look whole.
    # So it writes to memory, and what it has written is passed on only while all is well.
    pending = io.BytesIO()

    def pass_on() -> None:
        output.write(pending.getvalue())
        pending.seek(0)
        pending.truncate()

    with ParquetWriter(pending, schema, compression="zstd") as writer:
        while group := list(islice(rows, _ROWS_A_GROUP)):
            writer.write_batch(pa.record_batch(list(zip(*group, strict=True)), schema=schema))
            pass_on()
    pass_on()
