"""No patron number in anything that the adapter writes, or wrote under a looser rule."""

import gzip
import json
import re
import sqlite3
import threading
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
from sqlalchemy import select

from adapter import open_copy
from adapter.catalogue import past
from adapter.errors import AdapterError, StoreError
from adapter.harvest.merger import Merger
from adapter.model import BIBS, ITEMS, Page, Record
from adapter.service import cleaning
from adapter.sierra.privacy import PatronRule
from adapter.store import sqlite
from adapter.store.schema import history_packs, metadata
from tests.pages import live, merge
from tests.rig import wait_for

THEN = datetime(2010, 5, 5, tzinfo=UTC)
# The practice Sierra's patrons are 5,500,000 to 5,599,999, wherever they stand.
PLANTED = re.compile(rb"(?:p|#=|Reader |Patron\b[^0-9]{1,24})55[0-9]{5}")


def traces(rig, request=None):
    """The files in which a planted number is found, and on PostgreSQL the tables."""
    written = {
        str(file): gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        for file in Path().rglob("*")
        if file.is_file()
    }
    with rig.database.read() as connection:
        for table in metadata.sorted_tables:
            written[table.name] = str(list(map(tuple, connection.execute(select(table))))).encode()
        packs = connection.scalars(select(history_packs.c.packed))
        written["history"] = str([past.unpack(packed) for packed in packs]).encode()
    if request and rig.database_url.startswith("postgres"):  # and every byte of its files
        server = request.getfixturevalue("postgres_server")
        with rig.database.read() as connection:
            query = "SELECT oid FROM pg_database WHERE datname = current_database()"
            folder = server.pgdata / "base" / str(connection.exec_driver_sql(query).scalar())
        server.psql("CHECKPOINT;")
        written |= {str(file): file.read_bytes() for file in folder.iterdir()}
    return sorted(name for name, data in written.items() if PLANTED.search(data))


@pytest.mark.slow
def test_no_way_in_writes_a_patron_anywhere(rig, cli, request):
    catalogue = rig.seed(700)
    source = json.dumps(catalogue.state(borrowers=True))
    for shape in ("Claimed returned", "lost by .p", "lost by p", "P#=", "Reader 55", "for by .p"):
        assert shape in source
    note = [{"fieldTag": "x", "content": "Lost by .p5512345"}]
    unreadable = catalogue.add("items", varFields=note)
    rig.faults.garbled = {("items", unreadable): "date"}
    env = rig.env(archive_dir="archive", reporting=True, history="forever")
    commands = [["run", "--once", "--backfill"], ["audit", "--deep", "--repair"], ["export"]]
    commands += [["fetch", "i1000035"], ["import", "items", "-"], ["export", "--format", "marc"]]
    for number, command in enumerate(commands):
        catalogue.edit("items", 1000035, silently=True, varFields=[*note, {"content": str(number)}])
        saved = json.dumps(live("7", bibIds=["1000001"], varFields=note)).encode()
        result = cli(*command, stdin=saved, env=env)
        assert result.returncode in (0, 1), result.err
        Path(f"{number}.out").write_bytes(result.stdout + result.stderr)
    assert traces(rig, request) == []
    assert (
        "Lost by [patron]"
        in cli("report", "varfields", "--type", "items", "--tag", "x", env=env).out
    )
    assert rig.status().cleaning is None


def test_what_was_removed_is_no_difference_even_before_the_cleaning(lite):
    lite.seed(300)
    lite.backfill(keep_borrowers=True)
    assert lite.audit(deep=True).remaining == 0


@pytest.mark.slow
def test_a_stricter_rule_cleans_the_copy_without_asking_sierra(rig, monkeypatch):
    # As on most builds of SQLite, though not on Debian's.
    monkeypatch.setattr(sqlite, "_WRITER_PRAGMAS", (*sqlite._WRITER_PRAGMAS, "secure_delete = OFF"))
    catalogue = rig.seed(200)
    rig.backfill(keep_borrowers=True, reporting=True)
    catalogue.churn(50)
    rig.once(keep_borrowers=True)  # which leaves the reporting tables behind
    assert {"documents", "sierra_varfields", "sierra_fixedfields"} <= set(traces(rig))
    assert rig.status().cleaning is None
    assert "Patron data" in rig.status(keep_borrowers=False).problems[0].message
    before = rig.copy()
    with open_copy(rig.database_url) as copy:
        position = copy.position()
        rig.sierra.stop()
        with pytest.raises(AdapterError, match="Cannot reach"):
            rig.once()
        announced = {change.id for change in copy.changes(position)}
    assert (traces(rig), rig.in_step(), rig.status().cleaning) == ([], True, None)
    assert announced == {id for id, after in rig.copy().items() if after != before[id]}


def test_the_cleaning_covers_history_and_adds_no_patron_to_it(rig, monkeypatch):
    monkeypatch.setattr(cleaning, "PACKS", 1)
    note = [{"fieldTag": "x", "content": "Lost by .p5512345"}]
    item = rig.catalogue.add("items", bibs=[1000001], at=THEN, varFields=note)
    rig.backfill(keep_borrowers=True, history="forever")
    for number in range(2):
        rig.catalogue.edit("items", item, barcode=f"3901{number}")
        rig.once(keep_borrowers=True)
    assert "history" in traces(rig)
    rig.catalogue.edit("items", item, barcode="39019")  # replaced before the cleaning reaches it
    rig.once()
    assert traces(rig) == []
    with rig.database.read() as connection:
        first = past.Past(connection, 1).records(ITEMS, [item])[item]
    assert "Lost by [patron]" in first.text


def test_a_record_that_vanishes_as_it_is_cleaned_does_not_stop_later_writes(rig, monkeypatch):
    note = [{"fieldTag": "x", "content": "Lost by .p5512345"}]
    item = rig.catalogue.add("items", bibs=[1000001], at=THEN, varFields=note)
    rig.backfill(keep_borrowers=True, history="forever")
    write, writes = rig.database.write, []

    def vanish_first():
        writes.append(None)
        if len(writes) == 3:  # after the lease and the place, and so after the batch is read
            gone = Page(ITEMS, fetched_at=rig.database.now(), vanished=[item])
            Merger(rig.database).commit(gone)
        return write()

    monkeypatch.setattr(rig.database, "write", vanish_first)
    assert cleaning.Cleaner(rig.database, PatronRule("458"), threading.Event()).run()
    assert merge(rig.database, "bibs", live("1000001")) == {"new": 1}
    assert traces(rig) == []


def test_records_are_printed_with_a_warning_until_they_are_cleaned(lite, cli):
    def warned(**settings):
        commands = ("export", "show 1234567", "report varfields --tag x", "report missing")
        results = [cli(*command.split(), env=lite.env(**settings)) for command in commands]
        assert {result.returncode for result in results} == {0}
        return {"still holds patron data" in result.err for result in results}

    saved = json.dumps(live("1234567", varFields=[{"content": "Lost by .p5512345"}])).encode()
    cli("import", "bibs", "-", stdin=saved, env=lite.env(keep_borrowers=True))
    assert warned(keep_borrowers=True) == {False}
    assert warned() == {True}
    cli("run", "--once", env=lite.env(record_types="items"))
    assert warned() == {False}


def test_a_cleaning_resumes_and_starts_again_after_a_looser_write(lite, monkeypatch):
    monkeypatch.setattr(cleaning, "BATCH", 20)
    lite.seed(100)
    lite.backfill(keep_borrowers=True)

    def checked_after_a_step():
        with lite.adapter() as adapter:
            adapter.cleaner._step()
        return lite.status(keep_borrowers=False).cleaning.checked

    assert [checked_after_a_step() for _ in range(3)] == [0, 20, 40]
    lite.catalogue.edit("bibs", 1000001, varFields=[{"fieldTag": "8", "content": "P#=5512345"}])
    lite.once(keep_borrowers=True)
    assert checked_after_a_step() == 0
    lite.once()
    assert traces(lite) == []


def test_the_service_cleans_a_newly_named_group_beside_its_harvest(lite):
    fields = [{"fieldTag": "r", "content": "Reader 5512345"}]
    lite.catalogue.add("holdings", bibs=[1000001], at=THEN, varFields=fields)
    lite.backfill()
    assert traces(lite)
    lite.start("run", patron_groups="4,5,8,r")
    wait_for(lambda: "Reader" not in str(lite.copy()) and not lite.status().cleaning)
    assert traces(lite) == []


def test_a_reader_that_keeps_old_rows_in_the_log_is_reported(lite, monkeypatch):
    monkeypatch.setattr(sqlite, "BUSY_SECONDS", 0.1)
    lite.seed(50)
    lite.backfill(keep_borrowers=True)
    with closing(sqlite3.connect("copy.db")) as export:
        export.execute("BEGIN").execute("SELECT * FROM documents")
        with pytest.raises(StoreError, match="old snapshot"):
            lite.once()
        assert "old snapshot" in lite.status().problems[0].message
    lite.once()
    assert (traces(lite), lite.status().problems) == ([], [])


def test_an_old_archive_is_cleaned_in_place_and_still_imports(lite, cli):
    fields = [{"fieldTag": "x", "content": "\ud800 lost by .p5512345"}]
    head = {"recordType": "items", "fetchedAt": "2024-03-01T09:00:00+00:00", "vanished": []}
    (folder := Path("archive/items/2024-03-01")).mkdir(parents=True)
    for name, entry in {"a": live("1", bibIds=["7"], varFields=fields), "b": live("2")}.items():
        page = json.dumps(head | {"entries": [entry]})
        (folder / f"{name}.json.gz").write_bytes(gzip.compress(page.encode()))
    untouched = (folder / "b.json.gz").read_bytes()
    (damaged := folder / "c.json.gz").write_bytes(untouched[:30])

    result = cli("clean-archive", "archive")
    assert (result.returncode, "c.json.gz was not cleaned" in result.err) == (1, True)
    damaged.unlink()
    assert (traces(lite), (folder / "b.json.gz").read_bytes()) == ([], untouched)
    assert cli("clean-archive", "archive").err == "Read 2 files, and cleaned 0.\n"
    assert cli("import", "items", "archive", env=lite.env()).returncode == 0
    assert lite.copy()["7"]["items"]["1"]["varFields"][0]["content"] == "\ud800 lost by [patron]"
    assert cli("clean-archive", "archive/items").returncode == 2


def test_a_looser_write_during_the_very_first_batch_is_cleaned_too(lite, monkeypatch):
    lite.seed(20)
    lite.backfill(keep_borrowers=True)
    with lite.adapter() as adapter:
        apply = adapter.merger.rule.apply

        def write_meanwhile(data):
            monkeypatch.setattr(adapter.merger.rule, "apply", apply)
            text = json.dumps(live("1", note="by .p5512345"))
            Merger(lite.database).commit(Page(BIBS, [Record(1, THEN, False, (), text.encode())]))
            return apply(data)

        monkeypatch.setattr(adapter.merger.rule, "apply", write_meanwhile)
        adapter.cleaner.run()
    assert traces(lite) == []


def test_no_file_of_an_archive_is_passed_over_in_silence(lite, cli):
    page = gzip.compress(json.dumps({"entries": [live("1", note="by .p5512345")]}).encode())
    for folder in ("archive/items", "other-disk"):
        Path(folder).mkdir(parents=True)
    Path("other-disk/a.json.gz").write_bytes(page)
    Path("archive/items/2024-03-01").symlink_to("../../other-disk")
    Path("archive/items/.unfinished").write_bytes(b"")
    result = cli("clean-archive", "archive")
    assert (result.returncode, ".unfinished" in result.err, traces(lite)) == (1, True, [])
