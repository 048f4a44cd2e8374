"""Lists in Excel's old format, and in LibreOffice's."""

import io
import zipfile

import pytest
import xlwt

from adapter.errors import InputError
from tests.files.test_lists import A, texts

ROWS = [["Title", "Barcode"], ["Tides", int(A)], [], ["Sea", "00123"], ["Ebb", 1.2345e17]]
OFFICE = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text", "manifest")
)


def xls():
    sheet = (book := xlwt.Workbook()).add_sheet("List")
    for line, row in enumerate(ROWS):
        for column, value in enumerate(row):
            sheet.write(line, column, value)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def ods():
    """With the million empty rows that LibreOffice writes after a formatted column."""

    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        shown = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{shown}</table:table-cell>"

    empty = '<table:table-cell table:number-columns-repeated="1022"/></table:table-row>'
    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}{empty}" for row in ROWS)
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", f"<manifest:manifest {OFFICE}></manifest:manifest>")
        book.writestr(
            "content.xml",
            f"<office:document-content {OFFICE}><office:body><office:spreadsheet>"
            f'<table:table table:name="List">{rows}'
            f'<table:table-row table:number-rows-repeated="1048571">{empty}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()


@pytest.mark.parametrize("saved", [xls, ods])
def test_it_reads_as_an_xlsx_does_and_half_of_it_is_refused(saved):
    whole = saved()
    assert texts(whole) == [A, "00123", "1.23450000000000E+17"]
    with pytest.raises(InputError, match="Save it again"):
        texts(whole[: len(whole) // 2])


@pytest.mark.parametrize("start", [b"<HTML><table>", b'<?xml version="1.0"?><Workbook>'])
def test_markup_that_is_only_named_xls_is_refused(start):
    with pytest.raises(InputError, match="a web page or XML"):
        texts(start + b"\n<td>39011000011</td>")
