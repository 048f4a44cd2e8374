import csv
import io

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from adapter.errors import InputError
from adapter.files.spreadsheet import only_cell, read_csv, write_csv

tricky_cells = st.text("=+-@'\";,\t\n a1é＝", max_size=8)


def written(*rows):
    stream = io.BytesIO()
    write_csv(stream, ["id", "value"], rows)
    return stream.getvalue()


def read(text):
    return list(read_csv(text.split("\n"), "a.csv", required=["id", "value"]))


def test_csv_has_the_mark_and_line_endings_that_excel_needs():
    assert written([-1, "é"], [2, None]) == "\ufeffid,value\r\n-1,é\r\n2,\r\n".encode()


def test_a_lone_surrogate_is_written_as_its_escape():
    assert written([1, "\ud800"]).endswith(b"1,\\ud800\r\n")


@settings(max_examples=300)
@given(st.lists(tricky_cells, max_size=2).map("\r".join))
@example("x\n=1+1;")
def test_no_cell_acts_as_a_formula_whatever_the_separator(cell):
    text = written([1, cell]).decode("utf-8-sig")
    [_, (_, guarded)] = csv.reader(io.StringIO(text, newline=""))
    assert not guarded.lstrip().startswith(tuple("=+-@＝"))
    assert not any(f"{start}{sign}" in guarded for start in ";\t\r\n" for sign in "=+-@")


@settings(max_examples=300)
@given(tricky_cells)
def test_every_cell_reads_back_as_it_was(cell):
    text = written([1, cell]).decode("utf-8-sig").replace("\r\n", "\n")
    assert read(text)[1] == (2, ["1", cell])


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("id;value\n1;a,b", 2),
        ("ID\t Value \n1\ta,b", 2),
        ("sep=;\nid;value\n1;a,b", 2),
        ('id, value\n1, "a,b"', 2),
        ('Spring term,\n\n"id","value"\n,\n1,"a,b"', 5),
    ],
)
def test_a_saved_file_is_read_with_the_spreadsheets_row_numbers(text, row):
    (_, header), *rows = read(text)
    assert (header, rows) == (["id", "value"], [(row, ["1", "a,b"])])


@pytest.mark.parametrize(
    ("text", "says"),
    [("1,a\n2,b", "no header row with the columns id, value"), ('id,value\n1,"a\n2,b', "row 2")],
)
def test_a_broken_file_is_refused(text, says):
    with pytest.raises(InputError, match=says):
        read(text)


@pytest.mark.parametrize(
    "line", ["1234567", '"1234567",,', '="1234567"', "'1234567", '"1,234,567"', "1234567.0\t"]
)
def test_a_list_cell_loses_its_dressing(line):
    assert only_cell(line) == "1234567"


@pytest.mark.parametrize("line", ["123456,7", "1234567,1234568", "1.23457E+11", ".b12345672"])
def test_a_list_cell_is_never_made_into_another_number(line):
    assert only_cell(line) == line
