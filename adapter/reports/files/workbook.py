"""An Excel workbook in which text stays text, and dates are dates."""

import shutil
import tempfile
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any, BinaryIO

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

ROWS_A_SHEET = 1_048_575  # Excel's limit, less the header
_LONGEST_CELL = 32_767  # UTF-16 units, of which an emoji or a rare Han character takes two
_CUT = " [cut: too long for a cell]"
_FORMATS = {str: "@", float: "#,##0.00", date: "yyyy-mm-dd", datetime: "yyyy-mm-dd"}
_TIME = "yyyy-mm-dd hh:mm:ss"
_WIDTHS = {
    "title": 50,
    "author": 28,
    "call_number": 26,
    "detail": 40,
    "barcode": 19,
    "fault": 22,
}


def write_workbook(
    output: BinaryIO,
    name: str,
    columns: Mapping[str, type],
    rows: Iterable[tuple[Any, ...]],
    timed: Collection[str] = (),  # the columns that show the time of day too
) -> None:
    """By way of files, which keep the memory constant and a broken pipe out of the zip writer."""
    with tempfile.TemporaryDirectory() as scratch:
        _build(path := Path(scratch, "book.xlsx"), name, columns, rows, timed)
        with path.open("rb") as built:
            shutil.copyfileobj(built, output)


def _build(
    path: Path,
    name: str,
    columns: Mapping[str, type],
    rows: Iterable[tuple[Any, ...]],
    timed: Collection[str],
) -> None:
    options = {"constant_memory": True, "remove_timezone": True, "use_zip64": True}
    book = Workbook(path, options | {"tmpdir": str(path.parent)})
    bold = book.add_format({"bold": True, "bottom": 1})
    styles = [
        book.add_format({"num_format": _TIME if column in timed else _FORMATS.get(kind, "General")})
        for column, kind in columns.items()
    ]

    def new_sheet() -> Any:
        number = len(book.worksheets()) + 1
        sheet = book.add_worksheet(name[:31] if number == 1 else f"{name[:26]} {number}")
        sheet.freeze_panes(1, 0)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        for n, heading in enumerate(columns):
            sheet.set_column(
                n, n, _WIDTHS.get(heading, max(20 if heading in timed else 12, len(heading) + 4))
            )
            sheet.write_string(0, n, heading, bold)
        return sheet

    sheet, line = new_sheet(), 0
    for row in rows:
        if line == ROWS_A_SHEET:
            sheet.autofilter(0, 0, line, len(columns) - 1)
            sheet, line = new_sheet(), 0
        line += 1
        for n, value in enumerate(row):
            if value is not None:
                _write_cell(sheet, line, n, value, styles[n])
    sheet.autofilter(0, 0, line, len(columns) - 1)
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError behind it


def _write_cell(sheet: Any, line: int, column: int, value: object, style: Any) -> None:
    if isinstance(value, date) and value.year < 1900:  # Excel has no such dates
        value = value.isoformat()[:10]
    if not isinstance(value, str):
        sheet.write(line, column, value, style)
        return
    if 2 * len(value) > _LONGEST_CELL:
        units = value.encode("utf-16-le", "surrogatepass")
        if len(units) > 2 * _LONGEST_CELL:  # "ignore" drops a character that is cut in half
            value = units[: 2 * (_LONGEST_CELL - len(_CUT))].decode("utf-16-le", "ignore") + _CUT
    if value.startswith("<r>") and value.endswith("</r>"):  # XlsxWriter would take it for markup
        sheet.write_rich_string(line, column, value[:1], value[1:2], value[2:], style)
    else:
        sheet.write_string(line, column, value, style)
