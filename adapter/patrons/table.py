"""Patrons as the rows of a spreadsheet, which may have respelt them since."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import chain, zip_longest
from typing import Any

import msgspec

from adapter.errors import InputError
from adapter.files import spreadsheet
from adapter.patrons import jsonl
from adapter.patrons.dates import read_cell_date
from adapter.patrons.patron import ADDRESS_TAGS, Patron, PatronError
from adapter.patrons.report import Report

_DATE = "patron_expiration_date"
_LISTS = ("address", "address2", "department", "notes")
_MAPS = ("custom_fields", "extra")


def row_of(patron: Patron) -> list[object]:
    """Lists go in their cells as JSON, which a spreadsheet takes for neither number nor date."""
    return [
        (msgspec.json.encode(value).decode() if value else None)
        if isinstance(value, list | dict)
        else value
        for value in patron.as_dict().values()
    ]


def read_rows(
    lines: Iterable[str], name: str, report: Report, *, day_first: bool
) -> Iterator[tuple[int, Patron]]:
    rows = spreadsheet.read_csv(lines, name, required=jsonl.REQUIRED)
    number, header = next(rows)
    for column, key in enumerate(header, start=1):
        if key in jsonl.KEYS and header.count(key) > 1:
            raise InputError(f"{name}, row {number}: two columns are named {key}. Remove one.")
        if key and key not in jsonl.KEYS:
            report.warn(
                number, f"column {column}", f"not known, so it is left out. {jsonl.advice(key)}"
            )
    reader = _RowReader(header, report, day_first, order_is_known=day_first)
    for number, cells in rows:
        try:
            yield number, reader.read(number, cells)
        except PatronError as error:
            report.skip(number, error.field, error.reason)


@dataclass
class _RowReader:
    """Uses the fingerprint to tell what a row meant, and remembers the order of its dates."""

    header: list[str]
    report: Report
    day_first: bool
    order_is_known: bool

    def read(self, number: int, row: list[str]) -> Patron:
        cells = self._named(number, row)
        fingerprint = cells.pop("fingerprint", "").strip().lower()
        days = self._dates(cells.pop(_DATE, "").strip())
        trimmed = {key: cell.strip() for key, cell in cells.items()}
        orders = [order for order in (self.day_first, not self.day_first) if days[order]]
        readings = (
            (order, _patron(spelling, days[order]))
            for spelling in (trimmed, cells)
            for order in orders or [self.day_first]
        )
        likeliest = next(readings)
        if fingerprint:
            for order, patron in chain([likeliest], readings):
                if patron.fingerprint == fingerprint:
                    if days[False] != days[True]:
                        self.day_first, self.order_is_known = order, True
                    return patron
            self.report.warn(
                number,
                "fingerprint",
                "the row has changed since it was exported. Unless that was meant, check its "
                "barcode, ids and telephones: a spreadsheet drops leading zeros.",
            )
        self._settle_order(number, days)
        return likeliest[1]

    def _named(self, number: int, row: list[str]) -> dict[str, str]:
        pairs = zip_longest(self.header, row, fillvalue="")
        cells = {key: cell for key, cell in pairs if cell.strip()}
        if "" in cells:
            raise PatronError(
                "columns", "a value lies under no heading. Quote any cell that holds the separator."
            )
        if any(self.header[len(row) :]):
            self.report.warn(number, "columns", "the row ends early. Check that it is whole.")
        for key in jsonl.KEYS:
            if spreadsheet.is_rounded(cells.get(key, "")):
                raise PatronError(
                    key,
                    "a spreadsheet has rounded this number, and its digits are lost. "
                    "Import the original CSV again with this column as text.",
                )
        return {key: cell for key, cell in cells.items() if key in jsonl.KEYS}

    def _dates(self, cell: str) -> tuple[date | None, date | None]:
        """The cell read month first, and day first."""
        days = read_cell_date(cell), read_cell_date(cell, day_first=True)
        if cell.strip("-") and not any(days):
            raise PatronError(_DATE, "not readable as a date. Write it as YYYY-MM-DD.")
        return days

    def _settle_order(self, number: int, days: tuple[date | None, date | None]) -> None:
        if days[False] == days[True]:
            return
        if not all(days):
            self.day_first, self.order_is_known = bool(days[True]), True
        elif not self.order_is_known:
            self.report.warn(
                number,
                _DATE,
                "day and month could be either way round, and the month is taken to be first. "
                "Write it as YYYY-MM-DD, or use --day-first.",
            )


def _patron(cells: dict[str, str], day: date | None) -> Patron:
    return jsonl.build_patron(
        {key: _value(key, cell) for key, cell in cells.items()} | {_DATE: day}
    )


def _value(key: str, cell: str) -> Any:
    if key in _MAPS or (key in _LISTS and cell.lstrip().startswith("[")):
        return jsonl.decode(cell, key)
    if key in _LISTS:  # typed in by a person
        return cell.split("$") if key in ADDRESS_TAGS.values() else cell.splitlines()
    if key == "pcode3" and (digits := spreadsheet.plain_number(cell)).isdigit():
        return digits.zfill(3)  # its width is known, so lost zeros can be put back
    return cell
