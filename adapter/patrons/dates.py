"""Expiration dates, as campus systems and spreadsheets spell them."""

import re
from datetime import date, timedelta

_TIME = r"(?:[ T][0-9]{1,2}:[0-9:.]{2,12} ?(?:[AP]M|Z|[+-][0-9:]{2,5})?)?"
# ISO years are limited, so that two digit codes and a month are seldom taken for one.
SHAPE = (
    r"(?:(?:19|2[01])[0-9]{2}|9999)[-/.][0-9]{1,2}[-/.][0-9]{1,2}"
    rf"{_TIME}|[0-9]{{1,2}}[-/.] ?[0-9]{{1,2}}[-/.](?:[0-9]{{4}}|[0-9]{{2}}){_TIME}"
)
_NUMERIC = re.compile(rf"([0-9]{{1,4}})[-/.] ?([0-9]{{1,2}})[-/.] ?([0-9]{{1,4}})\.?{_TIME}")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WORDED = re.compile(
    r"(?:[a-z]+day,? )?(?:(?P<early>[0-9]{1,2})(?:st|nd|rd|th)?[-/. ]+)?(?P<month>[a-z]{3,9})"
    r"[-/., ]+(?(early)|(?P<late>[0-9]{1,2})(?:st|nd|rd|th)?[-/., ]+)(?P<year>[0-9]{2,4})"
)
SHORT_YEARS = range(1970, 2070)  # those that two digits can stand for
_SPREADSHEET_DAY_ZERO = date(1899, 12, 30)


def read_date(text: str, *, day_first: bool = False) -> date | None:
    """A date in figures, or None. A four-digit year at the front makes it ISO in either order."""
    if not (match := _NUMERIC.fullmatch(text)):
        return None
    first, second, third = match.groups()
    if len(first) == 4:
        return _date(first, second, third)
    return _date(third, second, first) if day_first else _date(third, first, second)


def read_cell_date(text: str, *, day_first: bool = False) -> date | None:
    """Also what a spreadsheet may save: `30-Jun-28`, `June 30, 2028`, or a count of days."""
    if re.fullmatch(r"[0-9]{5}(?:[.,]0+)?", text):
        return _SPREADSHEET_DAY_ZERO + timedelta(days=int(text[:5]))
    if re.fullmatch("[0-9]{8}", text):
        return _date(text[:4], text[4:6], text[6:]) if text[:2] in ("19", "20") else None
    if words := _WORDED.fullmatch(text.lower()):
        for number, month in enumerate(_MONTHS, start=1):
            if month.startswith(words["month"]):
                return _date(words["year"], str(number), words["early"] or words["late"])
    return read_date(text, day_first=day_first)


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if 2000 + int(year) in SHORT_YEARS else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None
