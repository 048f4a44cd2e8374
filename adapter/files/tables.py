"""The rows of a table whose form is not known: text, CSV, JSON Lines, a workbook or Parquet."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import islice
from typing import Any, TypeVar

import msgspec
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from adapter.errors import InputError
from adapter.files import spreadsheet
from adapter.files.textfile import read_lines

T = TypeVar("T")
Rows = list[list[str]]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LARGEST_UNPACKED = 500 * 1024 * 1024
_SAMPLE_LINES = 200
_JSON = re.compile(r'\s*(?:\{"|\[\s*\{|[{\[]\s*$)')
# Calamine takes 32 bytes for each cell, filled or not, up to the furthest one.
_MOST_CELLS = 25_000_000
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,9})([0-9]{1,12})"[^<>]{0,200}+(?<!/)>(?!</)')


class TooManyRows(Exception):
    pass


def read_tables(
    data: bytes, name: str, *, most_rows: int, is_wanted: Callable[[str], bool]
) -> Iterator[Rows]:
    """The filled rows of each sheet. The separator of text is what gives most wanted cells."""
    if data.startswith(_WORKBOOKS):
        yield from _sheets(data, name, most_rows)
    elif data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        yield _with_header(_at_most(_parquet_rows(data, name), most_rows))
    else:
        numbered = read_lines(io.BytesIO(data), name, longest=len(data))
        lines = _at_most((line for _, line in numbered if line.strip(" ,;\t|")), most_rows)
        if lines and _JSON.match(lines[0]):
            yield _json_rows(lines, name)
        else:
            yield _separated(lines, is_wanted)


def _at_most(rows: Iterable[T], most: int) -> list[T]:
    if len(first := list(islice(rows, most + 1))) > most:
        raise TooManyRows
    return first


def _separated(lines: list[str], is_wanted: Callable[[str], bool]) -> Rows:
    def wanted_cells(separator: str) -> tuple[bool, int]:
        """The first line counts most, since a cell can hold many numbers between subfield marks."""
        sample = _split([line[:2000] for line in lines[:_SAMPLE_LINES]], separator)
        counts = [sum(map(is_wanted, row)) for row in sample]
        return any(counts[:1]), sum(counts)

    # The commas in 39,011,000,011 and 3,9011E+10 part nothing.
    lines = [f'"{line}"' if "," in line and _is_number(line.strip()) else line for line in lines]
    return _split(lines, max("\t;,|", key=wanted_cells))


def _is_number(text: str) -> bool:
    return spreadsheet.is_rounded(text) or spreadsheet.plain_number(text) != text


def _split(lines: list[str], separator: str) -> Rows:
    ended = (f"{line}\n" for line in lines)
    try:
        return list(csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:  # a stray quotation mark must not swallow the lines after it
        return [_split_line(line, separator) for line in lines]


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _sheets(data: bytes, name: str, most_rows: int) -> Iterator[Rows]:
    with _refusing_damage(
        f"{name} cannot be read as a workbook: it is damaged, has a password, or is another "
        "kind of file. Save it again as .xlsx or CSV."
    ):
        if data.startswith(b"PK"):
            _check_size(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            if about.visible != SheetVisibleEnum.Visible:
                continue
            if (sheet := book.get_sheet_by_name(about.name)).height:
                rows = (list(map(_text, row)) for row in sheet.iter_rows())
                yield _at_most(filter(any, rows), most_rows)


def _check_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _LARGEST_UNPACKED:
            raise TooManyRows
        for part in archive.namelist():
            if "worksheets/" not in part:
                continue
            columns, last_row = {b"A"}, 0
            for cell in _FILLED_CELL.finditer(archive.read(part)):
                columns.add(cell[1])
                last_row = max(last_row, int(cell[2]))
            last_column = max(columns, key=_column_number)
            if _column_number(last_column) * last_row > _MOST_CELLS:
                raise InputError(
                    f"{name} has a sheet with cells as far as column {last_column.decode()} and "
                    f"row {last_row:,}, which is too large. Copy the list to a new workbook."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


@contextmanager
def _refusing_damage(message: str) -> Iterator[None]:
    """On a damaged file, the libraries raise many errors besides their own."""
    try:
        yield
    except (InputError, TooManyRows):
        raise
    except Exception:
        raise InputError(message) from None


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        # Beyond 15 digits a spreadsheet keeps only zeros, so the number is shown as rounded.
        return f"{value:.0f}" if value < 1e15 else f"{value:.14E}"
    return "" if value is None else str(value)


def _json_rows(lines: list[str], name: str) -> Rows:
    try:
        return _with_header(msgspec.json.Decoder(dict[str, Any]).decode_lines("\n".join(lines)))
    except (msgspec.DecodeError, RecursionError):
        raise InputError(
            f"{name} starts as JSON, but does not have one whole object a line. Write it again."
        ) from None


def _parquet_rows(data: bytes, name: str) -> Iterator[dict[str, Any]]:
    if not find_spec("pyarrow"):
        raise InputError(f"{name} is Parquet. Install sierra-adapter with the extra [parquet].")
    from pyarrow.parquet import ParquetFile  # noqa: PLC0415  (it needs an extra)

    with _refusing_damage(f"{name} is a damaged Parquet file. Write it again."):
        for batch in ParquetFile(io.BytesIO(data)).iter_batches():
            yield from batch.to_pylist()


def _with_header(objects: list[dict[str, Any]]) -> Rows:
    header = list(dict.fromkeys(key for row in objects[:_SAMPLE_LINES] for key in row))
    return [header, *([_text(row.get(key)) for key in header] for row in objects)]
