"""Reads all the dates of one file in one order: day first, or month first."""

from datetime import date

from adapter.errors import InputError
from adapter.patrons.dates import read_cell_date
from adapter.patrons.patron import PatronError
from adapter.patrons.report import Report

DATE = "patron_expiration_date"
_REMEDY = "Write it as YYYY-MM-DD"

Readings = dict[bool, date]  # by whether the day comes first


def readings_of(cell: str) -> Readings:
    days = {order: read_cell_date(cell, day_first=order) for order in (False, True)}
    if cell.strip("-") and not any(days.values()):
        raise PatronError(DATE, f"not readable as a date. {_REMEDY}.")
    return {order: day for order, day in days.items() if day}


def is_ambiguous(days: Readings) -> bool:
    return len(set(days.values())) > 1


class DateOrder:
    """The option sets the order, or else the first date that has only one reading."""

    def __init__(self, name: str, report: Report, *, day_first: bool) -> None:
        self.day_first = True if day_first else None
        self._settled_by = "--day-first"
        self._guessed = False
        self._name = name
        self._report = report

    def learn(self, number: int, days: Readings) -> None:
        if self.day_first is not None or len(days) != 1:
            return
        [self.day_first] = days
        self._settled_by = f"{self._report.unit} {number}"
        if self.day_first and self._guessed:
            raise InputError(
                f"{self._name}, {self._settled_by}: this date has the day first, but those above "
                "it were written month first. Discard the output, and run again with --day-first."
            )

    def choose(self, number: int, cell: str, days: Readings, *, guess: bool) -> date | None:
        self.learn(number, days)
        if not days:
            return None
        if self.day_first is None and is_ambiguous(days):
            doubt = "day and month could be either way round"
            if not guess:
                raise PatronError(DATE, f"{doubt}. {_REMEDY}, or use --day-first.")
            self._guessed = True
            self._warn(
                number,
                f"{doubt}, and the month is taken to be first. {_REMEDY}, or use --day-first.",
            )
        if not (day := days.get(bool(self.day_first))):
            its, files = ("month", "day") if self.day_first else ("day", "month")
            raise PatronError(
                DATE,
                f"has the {its} first, but {self._settled_by} has the {files} first, which holds "
                "for the whole file. Check all its dates, and write them as YYYY-MM-DD.",
            )
        if day.year < 2000 and str(day.year) not in cell and not cell.isdigit():
            self._warn(number, f"its two-digit year is read as in the 1900s. {_REMEDY}.")
        return day

    def _warn(self, number: int, reason: str) -> None:
        self._report.warn(number, DATE, reason)
