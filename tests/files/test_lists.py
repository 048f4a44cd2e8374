import io
import re
import sys
import zipfile
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from adapter.errors import InputError
from adapter.files import lists
from adapter.files.lists import Entry, pasted_list, read_list
from adapter.reports.files import formats

A, B, C = "39011000011", "39011000002", "39011000172"


def texts(data):
    Path("list").write_bytes(data)
    return [entry.text for entry in read_list("list")]


def workbook(*sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        f"{A}\n{B}\n{C}",
        f'\r\n {A} \r\n\r\n\'{B}\r\n="{C}"\r\n',
        f"{A}\r{B}\r{C}\r",
        f"{A}, {B}, {C}",
        f"{A};{B}\n{C}",
        f"Barcode\n{A}, {B}\n{C}",
        f"Barcode\n{A} {B},{C}",
        f"{A} {B}\t{C}",
        f'"{A}\n{B}\n{C}',
        f"Code à barres\n{A}.0\n39,011,000,002\n3.9011000172E+10",
        f"Scans of 2024\n\nNo.;Title;Item Barcode\n1;Café, thé;{A}\n2;;{B}\n;;\n3;x;{C}",
        f'sep=,\nISBN,Barcode\n9780804429573,{A}\n"two\nlines",{B}\nISBN,Barcode\n,{C}',
        f"Tides\t2024-03-01\t{A}\nSea, The\t2024-03-01\t{B}\n\t2024-03-01\t{C}",
        f"{A}|b10000021\n{B}|b10000021\n{C}|b10000021",
        f'"RECORD #(BIBLIO)","BARCODE"\n"b10000021","{A}";"{B}"\n"b10000021","{C}"',
    ],
)
def test_a_list_reads_the_same_however_it_is_saved(text, encoding):
    assert texts(text.encode(encoding)) == [A, B, C]


def test_no_number_under_a_lone_heading_is_dropped_in_silence(caplog):
    assert texts(f"Barcode\n{A},i2000001\n{B[1:]}".encode()) == [A, "i2000001", B[1:]]
    assert not caplog.text
    assert texts(f"Barcode\n{A},20240301090\n{B},20240301091".encode()) == [A, B]
    assert "Only the first column is read" in caplog.text


def test_odd_entries_and_repeats_are_kept_to_be_shown():
    odd = [A, "no label", "3,9011E+10", "#N/A", "3 9011 00001 1", A]
    assert [entry.text for entry in pasted_list("\n".join(odd))] == odd


def test_a_workbook_gives_its_numbers_whole_or_as_rounded():
    rows = [["Title", "Barcode"], ["Tides", int(A)], [], ["Sea", "00123"], ["Ebb", 1.2345e17]]
    assert texts(workbook([["Notes"]], rows)) == [A, "00123", "1.23450000000000E+17"]


@pytest.mark.parametrize("format", formats.Format)
def test_a_report_is_a_list_in_every_format(format):
    columns = {"barcode": str, "system_number": str, "title": str}
    for rows, read in [
        ([(None, "i10000021", "=A,\nb"), (A, None, "")], ["i10000021", A]),
        ([], []),
    ]:
        formats.write(format, output := io.BytesIO(), "report", columns, rows)
        assert texts(output.getvalue()) == read


def test_a_heading_says_whose_bare_numbers_they_are():
    assert pasted_list("Item ID\n1000002") == [Entry("1000002", "items")]
    assert pasted_list("record_type,record_id\norders,100002") == [Entry("100002", "orders")]


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"Title\tAuthor\nTides\tNg", "no column of barcodes"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot be read as a workbook"),
        (b"%PDF-1.4", "a PDF"),
        (b'{"barcode": ', "one whole object a line"),
        (b'[{"barcode": "39011000011"}]', "one whole object a line"),
        (b'[\n {\n  "barcode": "39011000011"\n }\n]', "one whole object a line"),
        (b"39011000011\n" * 11, "over 10 entries"),
        (b"39011000011\n" * 99, "over 10 entries"),
    ],
)
def test_what_is_no_list_is_refused(data, said, monkeypatch):
    monkeypatch.setattr(lists, "MOST_ENTRIES", 10)
    with pytest.raises(InputError, match=said):
        texts(data)


def test_numbers_between_subfield_marks_do_not_pass_for_the_list():
    isbns = "__ |a9780804429573|z9780306406157|qpbk"
    text = f"system_number,field,before,after\nb10000021,i 020,{isbns},{isbns}\n"
    assert texts(text.encode()) == ["b10000021"]


def test_a_long_run_of_digits_is_read_at_once():
    text = "1" * 200_000 + " x"  # many minutes, if each digit were tried as the start of a number
    assert pasted_list(text) == [Entry(text)]


def workbook_with(old, new):
    whole = zipfile.ZipFile(io.BytesIO(workbook([["Barcode"], [A, timedelta(days=1.5)]])))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as changed:
        for name in whole.namelist():
            changed.writestr(name, whole.read(name).replace(old, new))
    return saved.getvalue()


def parquet(**columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), saved := io.BytesIO(), compression="none")
    return saved.getvalue()


def test_damage_is_refused_whatever_the_library_that_meets_it_raises():
    future_zip = re.sub(b"(?s)(PK\1\2..).", b"\\1\xff", workbook([[A]]))
    for data in (future_zip, workbook_with(b">1.5<", b">1e11<")):
        with pytest.raises(InputError, match="cannot be read as a workbook"):
            texts(data)
    for data in (
        parquet(barcode=[A]).replace(b"barcode", b"barcod\xff"),
        parquet(barcode=[A]).replace(A.encode(), b"\xff" * len(A)),
        parquet(barcode=[A], seen=pyarrow.array([2**40], pyarrow.timestamp("s"))),
    ):
        with pytest.raises(InputError, match="damaged Parquet"):
            texts(data)


def test_a_stray_cell_is_refused_before_the_space_up_to_it_fills_the_memory():
    assert texts(workbook_with(b'r="B2"', b'r="XFD2"')) == [A]
    with pytest.raises(InputError, match="as far as column Z and row 1,048,576"):
        texts(workbook_with(b'r="B2"', b'r="Z1048576"'))


@pytest.mark.parametrize("end", [b"/>", b"></c>"])
def test_a_far_cell_with_only_a_format_does_no_harm(end):
    assert texts(workbook_with(b"</row>", b'<c r="XFD1048576" s="1"%b</row>' % end)) == [A]


def test_json_is_read_or_refused_at_every_depth():
    """Just short of the deepest that can be decoded, a value cannot be turned into text."""
    read = []
    for depth in range(sys.getrecursionlimit() - 200, sys.getrecursionlimit()):
        with suppress(InputError):
            read += pasted_list(f'{{"barcode": "{A}", "note": {"[" * depth}1{"]" * depth}}}')
    assert set(read) == {Entry(A)}
