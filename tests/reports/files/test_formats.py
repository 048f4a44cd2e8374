import csv
import io
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

import openpyxl
import pyarrow.parquet
import pytest

from adapter.errors import InputError
from adapter.reports.files import formats, workbook
from adapter.reports.files.formats import Format
from tests.pages import A, merge
from tests.records import item, record

BARCODE = "00123456789012345"


@pytest.fixture
def env(lite):
    merge(lite.database, "bibs", record(A, title="=1+1", author="N\0L\ud800"))
    merge(lite.database, "items", item(2000001, barcode=BARCODE, fixed={62: 2599, 76: "9"}))
    return lite.env()


def sheets(columns, rows):
    formats.write(Format.xlsx, output := io.BytesIO(), "list", columns, rows)
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(output)}


def test_a_workbook_keeps_text_as_text_and_dates_as_dates(cli, env):
    written = cli("report", "shelflist", "--format", "xlsx", env=env)
    sheet = openpyxl.load_workbook(io.BytesIO(written.stdout)).active
    cells = {heading.value: cell for heading, cell in zip(*sheet.rows, strict=True)}
    assert [
        (cells[n].value, cells[n].data_type) for n in ("barcode", "title", "added", "price")
    ] == [
        (BARCODE, "s"),
        ("=1+1", "s"),
        (datetime.fromisoformat("2001-01-01T09:00"), "d"),
        (25.99, "n"),
    ]
    assert (cells["author"].value, sheet.freeze_panes) == ("N�L�", "A2")


def test_a_long_list_goes_on_to_another_sheet_and_odd_cells_survive(monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_A_SHEET", 2)
    texts = ["<r>a & <b></r>", "{=1+1}", "https://example.org", "x" * 40_000]
    found = sheets({"text": str, "day": date}, [(text, date(1850, 1, 1)) for text in texts])
    assert [len(rows) for rows in found.values()] == [3, 3]
    *whole, cut = (text for rows in found.values() for text, _ in rows[1:])
    assert (whole, cut.endswith("too long for a cell]")) == (texts[:3], True)
    assert found["list 2"][:2] == [("text", "day"), (texts[2], "1850-01-01")]
    assert sheets({"text": str}, []) == {"list": [("text",)]}


def test_each_other_format_has_the_same_row(cli, env):
    assert cli("report", "shelflist", "--output", "a.PARQUET", env=env).returncode == 0
    [typed] = pyarrow.parquet.read_table("a.PARQUET").to_pylist()
    line = json.loads(cli("report", "shelflist", "--format", "jsonl", env=env).out)
    [plain] = csv.DictReader(io.StringIO(cli("report", "shelflist", env=env).out[1:]))
    assert typed["added"] == datetime(2001, 1, 1, 9, tzinfo=UTC)
    assert line == typed | {"added": "2001-01-01T09:00:00Z"}
    assert (line["barcode"], line["price"], line["checkouts"]) == (BARCODE, 25.99, 9)
    assert (plain["title"], plain["added"], plain["price"]) == (
        "'=1+1",
        "2001-01-01 09:00:00",
        "25.99",
    )


def test_a_parquet_file_of_several_groups_opens_unless_it_was_cut_short():
    formats.write(Format.parquet, whole := io.BytesIO(), "list", {"n": int}, zip(range(25_000)))
    assert pyarrow.parquet.read_table(whole)["n"].to_pylist() == list(range(25_000))

    def failing():
        yield from [("a",)] * 10_001
        raise OSError

    with pytest.raises(OSError):
        formats.write(Format.parquet, output := io.BytesIO(), "list", {"text": str}, failing())
    with pytest.raises(pyarrow.ArrowInvalid):
        pyarrow.parquet.read_table(output)


def test_parquet_without_its_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"\[parquet\]"):
        Format.parquet.check_installed()


def test_bad_options_are_explained_and_spoil_no_file(cli, env):
    Path("kept.csv").write_text("last week's")
    for arguments, said in {
        "shelflist --output list.txt": "End it in .csv",
        "shelflist --output nowhere/list.csv": "Cannot write",
        "shelflist --output copy.db --format csv": "the copy itself",
        "weeding --idle-since soon --output kept.csv": "is not a time",
        "errors --barcode-pattern ( --output kept.csv": "not a regular expression",
        "errors --fault typo": "Choose from barcode-absent",
    }.items():
        result = cli("report", *arguments.split(), env=env)
        assert (result.returncode, said in result.err) == (2, True), result.err
    full = cli("report", "shelflist", "--format", "xlsx", "--output", "/dev/full", env=env)
    assert (full.returncode, "No space left" in full.err) == (1, True)
    assert Path("kept.csv").read_text() == "last week's"
    assert "The codes are: main" in cli("report", "missing", "--location", "x", env=env).err


def test_a_terminal_gets_a_table_that_fits(env):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "adapter", "report", "shelflist"]
    subprocess.run(command, stdout=theirs, env=os.environ | env | {"COLUMNS": "80"}, timeout=60)
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
        while chunk := terminal.read(4096):
            shown += chunk
    header, row = shown.decode().splitlines()
    assert row.split() == ["i20000017", "main", "=1+1", BARCODE, "Available", "9"]
    assert ("barcode" in header, len(row) <= 80) == (True, True)


@pytest.mark.parametrize("text", ["𠮷" * 20_000, "x" + "𠮷" * 20_000], ids=["even", "odd"])
def test_a_cell_fits_as_excel_counts_it(text):
    cell = sheets({"text": str}, [(text,)])["list"][1][0]
    assert 32_766 <= len(cell.encode("utf-16-le")) // 2 <= 32_767
    assert cell.endswith("𠮷 [cut: too long for a cell]")
