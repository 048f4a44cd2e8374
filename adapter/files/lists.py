"""Reads a list of barcodes or record ids, as people have them."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from adapter.errors import InputError
from adapter.files import spreadsheet
from adapter.files.tables import Rows, TooManyRows, read_tables
from adapter.files.textfile import open_input

log = logging.getLogger(__name__)

MOST_ENTRIES = 250_000
_LARGEST_FILE = 100 * 1024 * 1024
_SAMPLE_ROWS = 1000
_NUMBER = "(?:(?:record )?(?:id|number|num|no|key)s?|record)"
# The best first: a report's system number is there even if the barcode is missing or shared.
_HEADINGS = {
    re.compile("system number"): "",
    re.compile("(?:item |scanned )?bar ?codes?"): "",
    re.compile(f"item(?: {_NUMBER})?|record item"): "items",
    re.compile(f"order(?: {_NUMBER})?|record order"): "orders",
    re.compile(f"{_NUMBER}|query"): "",
    re.compile(f"bib(?: {_NUMBER}| system number)?|record biblio"): "bibs",
}
_SYSTEM_NUMBERS = re.compile("(?:bib )?system number|record (?:item|order|biblio)")
_MARKUP = re.compile(rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)\b")
_WORD = re.compile("[a-z0-9]+")
_ENTRY = re.compile(r"(?=.*[0-9]{5})[^\s,;|]+|(?!\d{4}-\d\d-\d\d$)[0-9][0-9 -]{8,}")
_BETWEEN = re.compile(r"[\s,;|\"']+")
_SHORTEST_OF_SEVERAL = 7  # so that a barcode printed in groups is not taken apart


class Entry(NamedTuple):
    text: str
    type: str = ""  # of record, where the column says that it holds their ids
    has_check_digit: bool = False  # where it says that they are system numbers


def read_list(path: str | Path) -> list[Entry]:
    """In the file's order, with repeats. `-` is standard input."""
    name = "Standard input" if str(path) == "-" else str(path)
    with open_input(path) as stream:
        data = stream.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{name} is larger than 100 MB. Keep only its barcodes, or split it.")
    return _parse(data, name)


def pasted_list(text: str) -> list[Entry]:
    return _parse(text.encode(errors="replace"), "The list")


def several_entries(text: str) -> list[Entry]:
    """The barcodes or ids in a line that holds two or more, and nothing else."""
    pieces = _BETWEEN.split(text.strip(" ,;"))
    whole = (len(piece) >= _SHORTEST_OF_SEVERAL and _is_entry(piece) for piece in pieces)
    return list(map(Entry, pieces)) if len(pieces) > 1 and all(whole) else []


def _parse(data: bytes, name: str) -> list[Entry]:
    if _MARKUP.match(data):  # which other systems often name .xls
        raise InputError(f"{name} is a web page or XML. Open it, and save it as .xlsx or CSV.")
    most_rows = MOST_ENTRIES + spreadsheet.TITLE_ROWS
    try:
        tables = read_tables(data, name, most_rows=most_rows, is_wanted=_is_wanted)
        sheets = [list(_entries(rows, name)) for rows in tables]
        filled = [sheet for sheet in sheets if any(_is_entry(entry.text) for entry in sheet)]
        entries = next(iter(filled or sheets), [])
        if len(entries) > MOST_ENTRIES:
            raise TooManyRows
    except TooManyRows:
        raise InputError(f"{name} has over {MOST_ENTRIES:,} entries. Split it.") from None
    if len(filled) > 1:
        log.warning(f"{name} has lists on {len(filled)} sheets. Only the first is read.")
    return entries


def _entries(rows: Rows, name: str) -> Iterator[Entry]:
    for entry in _under_headings(rows, name) or map(Entry, _without_headings(rows, name)):
        if entry.text.isalnum() or not (several := several_entries(entry.text)):
            yield from [entry] if entry.text else []
        else:
            yield from (entry._replace(text=one.text) for one in several)


def _under_headings(rows: Rows, file: str) -> Iterator[Entry] | None:
    for number, header in enumerate(rows[: spreadsheet.TITLE_ROWS]):
        names, body = list(map(_heading, header)), rows[number + 1 :]
        columns = [
            (column, type)
            for pattern, type in _HEADINGS.items()
            for column, name in enumerate(names)
            if pattern.fullmatch(name) and _can_be_listed(name, column, body)
        ]
        if columns and not any(_is_entry(_value(cell)) for row in rows[:number] for cell in row):
            body = [row for row in body if row != header]  # joined files repeat it
            return _best_cells(body if any(header[1:]) else _one_a_row(body, file), names, columns)
    return None


def _can_be_listed(name: str, column: int, body: Rows) -> bool:
    """A column called "No." or "Item" may hold anything."""
    cells = (_cell(row, column) for row in body[:_SAMPLE_ROWS])
    return not body or "code" in name or any(map(_is_entry, cells))


def _one_a_row(rows: Rows, name: str) -> Rows:
    """Under a lone heading, lines can run on with commas. Those of one length are a table."""
    if not any(_is_entry(_value(cell)) for row in rows for cell in row[1:]):
        return rows
    lengths = [count for row in rows if (count := sum(map(bool, row)))]
    if (len(lengths) == 1 or len(set(lengths)) > 1) and _are_all_entries(_sample(rows)):
        return [[cell] for row in rows for cell in row]
    log.warning(f"{name} has numbers in a column with no heading. Only the first column is read.")
    return rows


def _best_cells(
    rows: Iterable[list[str]], names: list[str], columns: list[tuple[int, str]]
) -> Iterator[Entry]:
    type_column = names.index("record type") if "record type" in names else None
    for row in rows:
        for column, type in columns:
            if text := _cell(row, column):
                if type_column is not None and "code" not in names[column]:
                    type = type or _cell(row, type_column)
                yield Entry(text, type, bool(_SYSTEM_NUMBERS.fullmatch(names[column])))
                break


def _without_headings(rows: Rows, name: str) -> list[str]:
    """The column that looks most like a list, or every cell if they are all alike."""
    sample = _sample(rows)
    counts = Counter(n for row in sample for n, cell in enumerate(row) if _is_entry(cell))
    if len(counts) > 1 and _are_all_entries(sample):
        return [_value(cell) for row in rows for cell in row]
    if not counts and any(sum(map(bool, row)) > 1 for row in sample):
        raise InputError(
            f"{name} has no column of barcodes or record ids. Head the right one with Barcode."
        )
    column = max(sorted(counts), key=counts.__getitem__, default=0)
    cells = [_cell(row, column) for row in rows]
    # What comes before the first digit is a title, or a heading in words that are not known.
    numbered = (n for n, cell in enumerate(cells) if re.search("[0-9#]", cell))
    return cells[next(numbered, 0) :]


def _sample(rows: Rows) -> Rows:
    return [list(map(_value, row)) for row in rows[:_SAMPLE_ROWS]]


def _are_all_entries(sample: Rows) -> bool:
    """Barcodes with commas between them, rather than a barcode and an ISBN on each row."""
    filled = [cells for row in sample if (cells := list(filter(None, row)))]
    if not all(_is_entry(cell) for row in filled for cell in row):
        return False
    shapes = {(len(cell), cell[0].isdigit()) for row in filled for cell in row}
    return len(filled) == 1 or len(shapes) == 1 or len(set(map(len, filled))) > 1


def _cell(row: list[str], column: int) -> str:
    return _value(row[column]) if column < len(row) else ""


def _value(cell: str) -> str:
    return cell if cell.isalnum() else spreadsheet.undressed(spreadsheet.only_cell(cell.strip()))


def _heading(cell: str) -> str:
    return " ".join(_WORD.findall(cell.lower()))


def _is_entry(text: str) -> bool:
    return bool(_ENTRY.fullmatch(text)) or spreadsheet.is_lost(text)


def _is_wanted(cell: str) -> bool:
    name = _heading(cell)
    return _is_entry(_value(cell)) or any(pattern.fullmatch(name) for pattern in _HEADINGS)
