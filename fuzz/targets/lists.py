"""Lists as text, JSON Lines, Parquet and workbooks."""

import io
import zipfile
from pathlib import Path

import pyarrow
import pyarrow.parquet
import xlsxwriter

from adapter.errors import InputError
from adapter.files.lists import pasted_list, read_list, several_entries
from fuzz.seeds import Seeds, literals

_FILE, _PASTED, _FIRST_PART = range(3)
# A changed byte only breaks a zip's checksum, so the data can also stand for one of its parts.
_PARTS = ("xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/workbook.xml", "xl/styles.xml")


def _workbook() -> bytes:
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Barcode", "Title", "Seen"])
        sheet.write_row(1, 0, [39011000002, "Tides", True])
        sheet.write(2, 0, "i10000021")
        sheet.write(2, 2, 45000.5, book.add_format({"num_format": "yyyy-mm-dd"}))
        sheet.write(3, 2, 1.5, book.add_format({"num_format": "[h]:mm"}))
    return stream.getvalue()


_WORKBOOK = zipfile.ZipFile(io.BytesIO(_workbook()))


def seeds() -> Seeds:
    yield from literals("files/test_lists.py")
    yield _PASTED, b"39011000002, 39011000003"
    yield _FILE, _workbook()
    for number, part in enumerate(_PARTS, _FIRST_PART):
        yield number, _WORKBOOK.read(part)
    columns = {"barcode": ["39011000002"], "seen": pyarrow.array([1], pyarrow.timestamp("s"))}
    pyarrow.parquet.write_table(pyarrow.table(columns), stream := io.BytesIO(), compression="none")
    yield _FILE, stream.getvalue()


def check(options: int, data: bytes) -> None:
    form = options % (_FIRST_PART + len(_PARTS))
    try:
        if form == _PASTED:
            several_entries(text := data.decode(errors="replace"))
            entries = pasted_list(text)
        else:
            whole = data if form == _FILE else _with_part(_PARTS[form - _FIRST_PART], data)
            Path("list").write_bytes(whole)
            entries = read_list("list")
    except InputError:
        return
    assert all(entry.text.encode() for entry in entries)


def _with_part(part: str, data: bytes) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as book:
        for name in _WORKBOOK.namelist():
            book.writestr(name, data if name == part else _WORKBOOK.read(name))
    return stream.getvalue()
