"""Each task of docs/tasks.md, run as it is printed on the demo's copy."""

import csv
import re
import shutil
import threading
import time
from contextlib import chdir
from datetime import UTC, datetime
from pathlib import Path

import openpyxl
import pymarc
import pytest

from adapter.service.demo import DATABASE, EDITED_BIBS, one_round, open_demo
from adapter.settings import Settings
from tests.manual import BIN, DOCS, as_on_a_server, blocks, program, recipes, shell

pytestmark = pytest.mark.slow

PAGE = (DOCS / "tasks.md").read_text()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's database, and a time between its backfill and its bulk edit."""
    steps = []

    def note_the_time(_):
        time.sleep(1)  # times are given in whole seconds
        steps.append(datetime.now(UTC))
        time.sleep(1)

    with chdir(tmp_path_factory.mktemp("demo")):
        with open_demo(Settings(), threading.Event(), None) as (adapter, catalogue):
            one_round(adapter, catalogue, note_the_time)
        return DATABASE.resolve(), f"{steps[-1]:%Y-%m-%dT%H:%M:%S}"


@pytest.fixture(autouse=True)
def _in_the_copys_folder(demo, _no_settings_from_outside):
    shutil.copy(demo[0], "sierra-adapter.db")
    Path("settings.toml").touch()


def run(script):
    return shell(script, PATH=f"{BIN}:/usr/bin:/bin")


def task(heading):
    script = "".join(recipes("tasks.md", heading))
    assert script, heading
    return script


def cron(heading):
    command = task(heading).split(maxsplit=6)[-1]
    assert "%" not in command  # to cron, that is a line break
    return as_on_a_server(command)


def rows(file):
    if file.endswith(".csv"):
        return list(csv.DictReader(Path(file).read_text("utf-8-sig").splitlines()))
    heading, *values = openpyxl.load_workbook(file).active.values
    return [dict(zip(heading, row, strict=True)) for row in values]


def marc(file):
    return list(pymarc.MARCReader(Path(file).read_bytes()))


def shelf():
    """Available books of the main library that have a bib, in shelf order."""
    run("sierra-adapter report shelflist --location main --output shelf.csv")
    return [row for row in rows("shelf.csv") if row["status"] == "Available" and row["title"]]


def test_every_task_has_a_test_here():
    source = Path(__file__).read_text()
    sections = re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", PAGE)
    assert [name for name, text in sections if blocks(text) and f'"{name}"' not in source] == []


def test_the_first_command_gives_the_code_that_the_others_use():
    assert "location,main," in run(blocks(PAGE)[0]).stdout


def test_300_barcodes_give_their_rows_items_and_bibs():
    items = [row for row in shelf() if row["barcode"].startswith("39011")][:300]
    book = openpyxl.Workbook()
    for item in items:
        book.active.append([item["barcode"]])
    book.save("barcodes.xlsx")
    *looking, exporting = task("Look up 300 barcodes").splitlines()
    found = run("\n".join(looking)).stdout.splitlines()[1:]
    assert [line.split()[0] for line in found] == [item["barcode"] for item in items]
    assert len(rows("items.xlsx")) == 300

    said = run(f"({exporting}\n) || test $? = 1").stderr  # since some of the bibs are suppressed
    written = {bib["907"]["a"] for bib in marc("bibs.mrc")}
    left_out = set(re.findall(r"Left out (b\w+),", said))
    assert written | left_out >= {item["bib_system_number"] for item in items}
    assert len(written) > 200


def test_an_inventory_finds_the_book_out_of_order_and_the_one_not_scanned():
    first, moved, absent, *rest = [row["barcode"] for row in shelf()[:8]]
    Path("scans.txt").write_text("\n".join([first, *rest[:-1], moved, rest[-1]]))
    run(task("Take inventory"))
    findings = {row["barcode"]: row["finding"] for row in rows("inventory.xlsx")}
    assert [findings[it] for it in (first, moved, absent)] == ["ok", "out-of-order", "not-scanned"]


def test_a_weeding_list_has_only_little_used_items_and_marks_last_copies():
    run(task("Weed a branch"))
    weeds = rows("weeding.xlsx")
    assert max(row["uses"] for row in weeds) == 10
    assert {row["last_copy"] for row in weeds} == {True, False}


def test_a_search_of_marc_fields_lists_those_that_match():
    run(task("Search a MARC field"))
    assert {row["content"][:4] for row in rows("links.xlsx")} == {"http"}
    assert {"Juvenile" in row["content"] for row in rows("subjects.xlsx")} == {True}


def test_an_undo_file_has_the_edited_bibs_as_they_were(demo):
    run(
        task("Undo a bulk edit")
        .replace("2026-03-09T14:00", demo[1])
        .replace("2026-03-09T15:00", "0s")
    )
    edited = {row["system_number"] for row in rows("edited.csv") if "Juvenile" in row["after"]}
    assert edited
    assert {int(number[1:-1]) for number in edited} <= set(EDITED_BIBS)
    restored = {bib["907"]["a"].lstrip("."): str(bib) for bib in marc("undo.mrc")}
    assert [number for number in edited if "Juvenile" in restored[number]] == []


def test_the_vendor_gets_the_public_records_or_else_cron_mails_the_reason():
    heading = "Give a vendor public records every night"
    program("scp", 'mv "$1" sent.xml')
    assert cron(heading).stdout == ""
    run("sierra-adapter export --public --profile sierra --output public.xml")
    assert Path("sent.xml").read_bytes() == Path("public.xml").read_bytes()
    assert len(pymarc.parse_xml_to_array("sent.xml")) > 1000

    Path("sent.xml").unlink()
    Path("sierra-adapter.db").unlink()
    assert "There is no" in cron(heading).stdout
    assert not Path("sent.xml").exists()


def test_the_weekly_line_mails_the_list_or_else_gives_the_reason():
    program("mutt", 'test -s "$4" && cat')
    assert " to missing.xlsx" in cron("Mail a list every Monday").stdout
    Path("sierra-adapter.db").unlink()
    assert "There is no" in cron("Mail a list every Monday").stdout


def test_the_files_for_koha_have_items_suppressed_bibs_and_holdings():
    run(task("Migrate to Koha"))
    bibs = marc("koha.mrc")
    notes = {item.get("x") for bib in bibs for item in bib.get_fields("952")}
    assert notes == {None, "Suppressed in Sierra"}
    assert {field.get("n") for bib in bibs for field in bib.get_fields("942")} == {None, "1"}
    assert {it["004"].data for it in marc("holdings.mrc")} <= {bib["907"]["a"] for bib in bibs}


def test_a_copy_moved_to_postgresql_exports_the_same(postgres_url):
    run(re.sub("postgresql:[^']*", postgres_url, task("Move to PostgreSQL")))
    moved = run(f"sierra-adapter export --database-url '{postgres_url}'")
    assert moved.stdout == run("sierra-adapter export").stdout != ""
