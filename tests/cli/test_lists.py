import json
from pathlib import Path

import pymarc
import pytest

from tests.pages import A, B, C, merge, stub
from tests.records import item, record


@pytest.fixture
def run(lite, cli):
    bibs = record(A, title="Tides"), record(B, title="Sea"), stub(C)
    merge(lite.database, "bibs", *bibs)
    items = item(2000001), item(2000002, on=[B, A]), item(2000003, on=[]), item(2000004, on=[B])
    merge(lite.database, "items", *items)
    return lambda *arguments, **options: cli(*arguments, env=lite.env(), **options)


def lines(result, key):
    return [json.loads(line)[key] for line in result.out.splitlines()]


def test_find_gives_a_row_for_each_entry_in_order(run):
    entries = ["32000004", "3.2E+7", "32000002", f"b{A}", "32000003", f"b{C}", "32000004"]
    found = run("find", "-", "--json", stdin="\n".join(["Barcode", *entries]).encode("utf-16"))
    assert (found.returncode, lines(found, "query")) == (1, entries)
    assert lines(found, "id") == [B, None, A, A, None, None, B]
    assert [bool(problem) for problem in lines(found, "problem")] == [0, 1, 0, 0, 0, 1, 0]
    assert lines(found, "other_bibs")[2] == ["b10000021"]
    assert lines(found, "item")[4]["id"] == "2000003"
    both = run("find", "32000004", "32000001")
    assert (both.returncode, both.out.index("Sea") < both.out.index("Tides")) == (0, True)
    odd = run("find", "32000004", "torn")
    assert (odd.returncode, odd.out.splitlines()[2].split()[:3]) == (1, ["torn", "not", "found"])
    for refused in (["-", "--limit", 1], ["-", "--by", "title"], ["x", "--from", "-"], []):
        assert run("find", *refused).returncode == 2


def test_export_writes_only_the_bibs_of_a_list(run):
    Path("ids.txt").write_text("32000004\n")
    for how in (["--from", "ids.txt"], ["--bib", "ids.txt"], ["--bib", "-"]):
        assert lines(run("export", *how, stdin=b"i2000004"), "sierraId") == [B]
    assert lines(run("export", "--bib", f"b{A},b{B}"), "sierraId") == [A, B]
    empty = run("export", "--from", "-")
    assert (empty.returncode, empty.out) == (0, "")
    partly = run("export", "--from", "-", "--output", "b.mrc", stdin=b"32000001\n32000003\n39999")
    assert (partly.returncode, "39999: No barcode" in partly.err) == (1, True)
    assert "Left out i20000030, which is on no bib" in partly.err
    assert run("export", "--from", "-", "--output", "b.mrc", stdin=b"39999").returncode == 1
    assert [bib.title for bib in pymarc.MARCReader(Path("b.mrc").read_bytes())] == ["Tides"]
    assert run("export", "--output", "b.doc").returncode == 2
    assert run("export", "--output", "copy.db", "--format", "marc").returncode == 2


def test_fetch_reads_the_records_of_a_list_even_if_the_copy_lacks_them(lite, cli):
    lite.catalogue.add("items", 2000001, barcode="39015")
    lite.backfill()
    lite.catalogue.edit("items", 2000001, silently=True)
    lite.catalogue.add("bibs", int(A))
    fetched = cli("fetch", "--from", "-", stdin=f"39015\nb{A}\n39016".encode(), env=lite.env())
    assert (fetched.returncode, "39016: No barcode" in fetched.err) == (1, True)
    assert "Read 2: 1 changed, 1 new." in fetched.err
    assert "Read 2:" in cli("fetch", f"b{A},i2000001", env=lite.env()).err
