"""CSV that a spreadsheet opens safely, and CSV as a spreadsheet saves it again."""

import codecs
import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import BinaryIO

from adapter.errors import InputError

_SEPARATORS = ",;\t|"
TITLE_ROWS = 20  # how far down a header is looked for

# An apostrophe disarms a formula. One goes after a semicolon, tab or line break too, since a
# spreadsheet that expects another separator starts a cell there. Text that already looks disarmed
# gets another, so it can be undone.
_SIGN = "[=+\\-@＝＋－＠]"
_AT_START = rf"(?=['\s]*{_SIGN}|'*[\t\r])"
_INSIDE = rf"(?=['\"]*{_SIGN})"
_ARMED = re.compile(rf"^{_AT_START}|(?<=[;\t\r\n]){_INSIDE}")
_DISARMED = re.compile(rf"^'{_AT_START}|(?<=[;\t\r\n])'{_INSIDE}")
_ROUNDED = re.compile(r"([0-9])(?:[.,]([0-9]+)E\+?|E\+)([0-9]{1,3})", re.IGNORECASE)
_ERROR = re.compile(
    r"#(?:N/[ABD]|NV|SAKNAS!|GETTING_DATA|[¡¿]?(?:DIV/0|NAME|NOM|NOMBRE|NOME|NAAM|NULL?|NULO|NUM"
    r"|ZAHL|REF|RIF|BEZUG|VERW|VALUE|VALEUR|VALORE?|WERT|WAARDE|SPILL|CALC|FIELD|ERROR)[!?])"
    r"|#{3,}|Err:[0-9]{3}"  # a column too narrow, and LibreOffice
)
_KEPT_AS_TEXT = re.compile(r"'([0-9]+)|=\"([0-9]+)\"")
_PRECISION = 15  # a spreadsheet turns any further digits into zeros
_DRESSED_NUMBER = re.compile(
    r"([0-9]{1,3}([,.'’ \xa0\u202f])[0-9]{3}(?:\2[0-9]{3})*|[0-9]+)(?:\.0+|,00?)?"
)


def write_csv(stream: BinaryIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Stream rows as UTF-8 with a mark, which Excel needs to show accents. None is empty."""
    stream.write(codecs.BOM_UTF8)
    writer = csv.writer(codecs.getwriter("utf-8")(stream, "backslashreplace"))
    for row in chain([header], rows):
        writer.writerow([_ARMED.sub("'", cell) if isinstance(cell, str) else cell for cell in row])


def read_csv(
    lines: Iterable[str], name: str, *, required: Collection[str]
) -> Iterator[tuple[int, list[str]]]:
    """Stream the header and then each filled row, numbered as a spreadsheet shows them.

    The header is the first row with the `required` columns, and it shows the separator.
    Its names come as `lower_case`; other cells come as they were given to `write_csv`.
    """
    lines = iter(lines)
    number, separator, header_line = _find_header(lines, name, required)
    yield number, _column_names(header_line, separator)
    padded = f"{separator} " in header_line
    rows = csv.reader(
        (f"{line}\n" for line in lines),
        delimiter=separator,
        skipinitialspace=padded,
        strict=not padded,
    )
    try:
        for row in rows:
            number += 1
            if any(cell.strip() for cell in row):
                yield number, [_DISARMED.sub("", cell) for cell in row]
    except csv.Error:
        raise InputError(
            f"{name}, row {number + 1}: a quotation mark is out of place, or a cell has more than "
            f"{csv.field_size_limit():,} characters. Mend the row, and save it as CSV again."
        ) from None


def is_rounded(cell: str) -> bool:
    """Whether a spreadsheet has turned a long number into one like 2.1171E+12."""
    return _ROUNDED.fullmatch(cell.strip()) is not None


def is_lost(cell: str) -> bool:
    """Whether a value has been rounded, or has given way to an error such as #N/A."""
    return is_rounded(cell) or _ERROR.fullmatch(cell.strip()) is not None


def undressed(cell: str) -> str:
    """The digits of a formatted number, if they are all there. Anything else stays as it is."""
    if text := _KEPT_AS_TEXT.fullmatch(cell):
        return text[1] or text[2]
    digits = plain_number(cell)
    if (number := _ROUNDED.fullmatch(cell)) and len(number[2] or "") == int(number[3]):
        digits = number[1] + (number[2] or "")
    return digits if len(digits) <= _PRECISION else cell


def plain_number(cell: str) -> str:
    """A whole number without its display format: `1,234,567.00` gives `1234567`."""
    if number := _DRESSED_NUMBER.fullmatch(cell):
        return number[1].replace(number[2], "") if number[2] else number[1]
    return cell


def only_cell(line: str) -> str:
    """The value in a line of a one-column list. A line with several comes back with them all."""
    if line.isalnum():
        return line
    cell = line.strip(" \xa0,;\t").removeprefix("=").strip("\"' \xa0,;\t‘’“”")
    return "" if re.fullmatch("sep=.?", cell) else plain_number(cell)


def _find_header(
    lines: Iterator[str], name: str, required: Collection[str]
) -> tuple[int, str, str]:
    opening = islice(lines, TITLE_ROWS + 1)
    rows = (line for line in opening if not re.match('"?sep=', line))  # Excel hides that line
    nearest, fewest = 0, list(required)
    for number, line in enumerate(rows, start=1):
        for separator in _SEPARATORS:
            names = _column_names(line, separator)
            if not (missing := [column for column in required if column not in names]):
                return number, separator, line
            if len(missing) < len(fewest):
                nearest, fewest = number, missing
    if nearest:
        raise InputError(
            f"{name}, row {nearest}: the header has no column for {' or '.join(fewest)}. "
            "Add what is missing, or correct its heading."
        )
    raise InputError(
        f"{name} has no header row with the columns {', '.join(required)}. "
        "Check that this is the right file, and that its first row names them."
    )


def _column_names(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return ["_".join(cell.lower().replace("-", " ").split()) for cell in cells]
