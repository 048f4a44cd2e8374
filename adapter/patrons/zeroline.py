"""The fixed-width line that opens a patron, such as `0042g-017main --06-30-28`.

One missing pad space moves every later field, and the result can still look valid: in
`0042g-017main--06-30-28`, column 15 holds a block code of 0 and a date of 6-30-28 follows.
So the date is found by its shape, and the columns are trusted only if it starts in its own.
"""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

from adapter.patrons import dates
from adapter.patrons.patron import Patron, PatronError

Warn = Callable[[str, str], None]

_DATE_COLUMN = 16
_WIDTH = 24
_DATE = re.compile(rf"(?:{dates.SHAPE})$")
_EXACT = re.compile(r".{13}[^-][0-9]{2}(?:0[1-9]|1[0-2])-[0-9]{2}-[0-9]{2}")
_PCODE3 = re.compile("[0-9]{3}|[- ]{3}")
_LIBRARY = re.compile(r"\w+ *|[- ]+")
_POSTCODE = re.compile(r"0[0-9]{4}(?:-[0-9]{4})?(?:[\s,$]|$)")
# Wrong padding does no harm where nothing but unset codes follows the library.
_ONLY_PADDING_WRONG = re.compile(r"(.{6}(?:[0-9]{3}|[- ]{3}))([^\W\d]\w{0,4})[- ]{2,}")


def is_certain(line: str) -> bool:
    """Whether a line that starts with 0 opens a patron, whatever surrounds it."""
    if not _is_number(line[1:4]):
        return False
    has_codes = _PCODE3.fullmatch(line[6:9]) and _LIBRARY.fullmatch(line[9:14])
    return bool((has_codes and len(line) >= _DATE_COLUMN) or _DATE.search(line, 9))


def is_postcode(line: str) -> bool:
    return _POSTCODE.match(line) is not None and not is_certain(line)


def read(line: str, warn: Warn, *, day_first: bool) -> dict[str, Any]:
    """The fields that the line sets. It has no spaces around it."""
    if not line.startswith("0"):
        raise PatronError("zero line", "missing. Start the patron with a line that begins with 0.")
    if is_postcode(line):
        raise PatronError(
            "zero line", "this looks like a postcode. Join it to its address, or complete it."
        )
    if not _is_number(line[1:4]) or int(line[1:4]) > 255:
        raise PatronError("patron_type", "not a number from 000 to 255. Correct the zero line.")

    # In a line of the right width, codes 2 and 0 before 06-30-28 are not the year 2006.
    found = _DATE.search(line, _DATE_COLUMN if _EXACT.fullmatch(line) else 9)
    start = found.start() if found else _DATE_COLUMN
    codes, when = line[:start], line[start:].strip()
    if not (_fits_before_date(line, start) if found else _fits_without_date(line)):
        codes = _salvage(codes if found or when.strip("-/. ") else line, warn)
        when = when if found else ""
    codes = codes.ljust(_DATE_COLUMN)
    return {
        "patron_type": int(codes[1:4]),
        "pcode1": _code(codes[4]),
        "pcode2": _code(codes[5]),
        "pcode3": _pcode3(codes[6:9], warn),
        "home_library": _code(codes[9:14]),
        "patron_message_code": _code(codes[14]),
        "patron_block_code": _code(codes[15]),
        "patron_expiration_date": _expiration(when, warn, day_first),
    }


def write(patron: Patron) -> str:
    if not 0 <= patron.patron_type <= 255:
        raise PatronError("patron_type", "not a number from 0 to 255. Correct it.")
    codes = f"0{patron.patron_type:03}"
    for field, width, unset in (
        ("pcode1", 1, "-"),
        ("pcode2", 1, "-"),
        ("pcode3", 3, ""),
        ("home_library", 5, ""),
        ("patron_message_code", 1, "-"),
        ("patron_block_code", 1, "-"),
    ):
        code = getattr(patron, field) or unset
        if len(code) > width or not code.isprintable():
            raise PatronError(field, f"must fit the zero line, where it has a width of {width}.")
        codes += code.ljust(width)
    if not (day := patron.patron_expiration_date):
        return codes.ljust(_WIDTH)
    return f"{codes}{day:%m-%d-}" + (f"{day.year:04}" if is_too_wide(patron) else f"{day:%y}")


def is_too_wide(patron: Patron) -> bool:
    """Whether the year needs four digits, since two would read back in another century."""
    day = patron.patron_expiration_date
    return day is not None and day.year not in dates.SHORT_YEARS


def _fits_before_date(line: str, start: int) -> bool:
    padded_month = start == _DATE_COLUMN + 1 and line[_DATE_COLUMN] == " " and len(line) == _WIDTH
    library = _code(line[9:14]) or ""
    took_in_a_code = " " in library or library.endswith("-")
    return (start == _DATE_COLUMN or padded_month) and not took_in_a_code


def _fits_without_date(line: str) -> bool:
    """With no date to show where the columns are, each field must look like itself."""
    padded = line.ljust(_DATE_COLUMN)
    whole = len(line) in (_DATE_COLUMN, _WIDTH)
    date_ran_into_codes = padded[_DATE_COLUMN:].strip("-/. ") and _code(padded[15])
    return bool(
        _LIBRARY.fullmatch(padded[9:14])
        and (whole or (_PCODE3.fullmatch(padded[6:9]) and not date_ran_into_codes))
    )


def _salvage(codes: str, warn: Warn) -> str:
    """What can be trusted of a line whose columns have moved, back in its columns."""
    cause = "its columns are shifted, so"
    remedy = "Pad the library to 5 characters and the line to 24."
    if mendable := _ONLY_PADDING_WRONG.fullmatch(codes):
        warn("zero line", f"{cause} the message and block codes are taken as not set. {remedy}")
        return "".join(mendable.groups())
    if len(codes) > 9 and _is_number(codes[6:9]) and codes[9].isalpha():
        warn("zero line", f"{cause} the library, message and block codes are left out. {remedy}")
        return codes[:9]
    warn("zero line", f"{cause} every code after the type is left out. {remedy}")
    return codes[:4]


def _is_number(text: str) -> bool:
    return len(text) == 3 and text.isascii() and text.isdigit()


def _code(text: str) -> str | None:
    return text.strip() if text.replace("-", "").strip() else None


def _pcode3(text: str, warn: Warn) -> str | None:
    if _is_number(text) and int(text) <= 255:
        return text
    if _code(text):
        warn("pcode3", "not a number from 000 to 255, so it is left out. Correct the zero line.")
    return None


def _expiration(text: str, warn: Warn, day_first: bool) -> date | None:
    if (day := dates.read_date(text, day_first=day_first)) or not text.strip("-/. "):
        return day
    order = "day, month, year" if day_first else "month, day, year"
    remedy = "Correct the zero line."
    if dates.read_date(text, day_first=not day_first):
        change = "without" if day_first else "with"
        remedy = f"Try {change} --day-first: the file's other dates may be swapped too."
    warn("patron_expiration_date", f"not a date as {order}, so it is left out. {remedy}")
    return None
