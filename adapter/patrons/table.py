"""Patrons as the rows of a spreadsheet, which may have respelt them since."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, zip_longest
from typing import Any

import msgspec
from msgspec.structs import replace

from adapter.errors import InputError
from adapter.files import spreadsheet
from adapter.patrons import jsonl
from adapter.patrons.damage import mended, undamaged
from adapter.patrons.dateorder import DATE, DateOrder, Readings, is_ambiguous, readings_of
from adapter.patrons.patron import ADDRESS_TAGS, Patron, PatronError
from adapter.patrons.report import Report
from adapter.patrons.standins import StandIns, fill

MOST_HELD = 32 * 1024 * 1024  # bytes of memory: patrons are never put on disk to wait
_LISTS = ("address", "address2", "department", "notes")
_MAPS = ("custom_fields", "extra")

Row = tuple[int, list[str]]


def row_of(patron: Patron) -> list[object]:
    """Lists go in their cells as JSON, which a spreadsheet takes for neither number nor date."""
    return [
        (msgspec.json.encode(value).decode() if value else None)
        if isinstance(value, list | dict)
        else value
        for value in patron.as_dict().values()
    ]


def read_rows(
    lines: Iterable[str], name: str, report: Report, order: DateOrder, sources: StandIns
) -> Iterator[tuple[int, Patron]]:
    required = [key for key in jsonl.REQUIRED if key not in sources]
    rows = spreadsheet.read_csv(lines, name, required=required)
    number, header = next(rows)
    for column, key in enumerate(header, start=1):
        if key in jsonl.KEYS and header.count(key) > 1:
            raise InputError(f"{name}, row {number}: two columns are named {key}. Remove one.")
        if key and key not in jsonl.KEYS:
            report.warn(
                number, f"column {column}", f"not known, so it is left out. {jsonl.advice(key)}"
            )
    while not header[-1]:  # a sheet can have thousands of empty columns
        header.pop()
    reader = _RowReader(header, report, order, sources)
    for number, cells in reader.once_order_is_known(rows):
        try:
            yield number, reader.read(number, cells)
        except PatronError as error:
            report.skip(number, error.field, error.reason)


@dataclass
class _RowReader:
    """Uses the fingerprint to tell what a row meant."""

    header: list[str]
    report: Report
    order: DateOrder
    sources: StandIns

    def once_order_is_known(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Holds rows back from the first ambiguous date, until one shows how to read it."""
        held: list[Row] = []
        size = 0
        while self.order.day_first is None and size < MOST_HELD and (row := next(rows, None)):
            number, cells = row
            days = self._readings(cells)
            self.order.learn(number, days)
            if held or is_ambiguous(days):
                held.append(row)
                size += sum(map(sys.getsizeof, (cells, *cells)))
            else:
                yield row
        yield from chain(held, rows)

    def read(self, number: int, row: list[str]) -> Patron:
        warn = partial(self.report.warn, number)
        cells = self._named(row)
        if len(row) < len(self.header):
            warn("columns", "the row ends early. Check that it is whole.")
        fingerprint, when = _fingerprint(cells), cells.get(DATE, "").strip()
        days = readings_of(when)
        if exported := self._as_exported(cells, days):
            patron, days = exported
        else:
            patron = self._patron(_trimmed(cells))
            if fingerprint:
                warn(
                    "fingerprint",
                    "the row has changed since it was exported. Unless that was meant, check its "
                    "barcode, ids and telephones: a spreadsheet drops leading zeros.",
                )
        day = self.order.choose(number, when, days, guess=True)
        return undamaged(replace(patron, patron_expiration_date=day), fingerprint, warn)

    def _readings(self, row: list[str]) -> Readings:
        try:
            cells = self._named(row)
            days = readings_of(cells.get(DATE, "").strip())
            exported = is_ambiguous(days) and self._as_exported(cells, days)
        except PatronError:
            return {}  # it is reported in its turn
        return exported[1] if exported else days

    def _as_exported(self, cells: dict[str, str], days: Readings) -> tuple[Patron, Readings] | None:
        """The spelling of the row, and the readings of its date, that have its fingerprint."""
        if not (fingerprint := _fingerprint(cells)):
            return None
        for spelling in (_trimmed(cells), cells):
            patron = self._patron(spelling)
            for day in {*days.values()} if days else [None]:
                dated = replace(patron, patron_expiration_date=day)
                if fingerprint == dated.fingerprint or fingerprint == mended(dated).fingerprint:
                    return patron, {order: days[order] for order in days if days[order] == day}
        return None

    def _named(self, row: list[str]) -> dict[str, str]:
        pairs = zip_longest(self.header[: len(row)], row, fillvalue="")
        cells = {key: cell for key, cell in pairs if cell.strip()}
        if "" in cells:
            raise PatronError(
                "columns", "a value lies under no heading. Quote any cell that holds the separator."
            )
        return {key: cell for key, cell in cells.items() if key in jsonl.KEYS}

    def _patron(self, cells: dict[str, str]) -> Patron:
        """All but the date, which depends on other rows."""
        values = {key: _value(key, cell) for key, cell in cells.items() if key != DATE}
        return jsonl.build_patron(fill(values, self.sources))


def _fingerprint(cells: dict[str, str]) -> str:
    return cells.get("fingerprint", "").strip().lower()


def _trimmed(cells: dict[str, str]) -> dict[str, str]:
    return {key: cell.strip() for key, cell in cells.items()}


def _value(key: str, cell: str) -> Any:
    if key in _MAPS or (key in _LISTS and cell.lstrip().startswith("[")):
        return jsonl.decode(cell, key)
    if key in _LISTS:  # typed in by a person
        return cell.split("$") if key in ADDRESS_TAGS.values() else cell.splitlines()
    if key == "pcode3" and (digits := spreadsheet.plain_number(cell)).isdigit():
        return digits.zfill(3)  # its width is known, so lost zeros can be put back
    return cell
