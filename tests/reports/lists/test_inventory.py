import random
from pathlib import Path

import openpyxl

from adapter.reports.lists import inventory
from tests.pages import A, B, merge
from tests.records import item, record
from tests.web.test_pages import words

DUE = "2031-01-15T04:00:00Z"


def shelve(rig):
    """Items 1 to 9 stand in that order, though QA10 would come first as text."""
    merge(rig.database, "bibs", record(A, title="Tides"), record(B, title="Ebb"))
    odd = {4: {"due": DUE}, 5: {"status": "m"}}
    merge(
        rig.database,
        "items",
        *(item(2000000 + n, callNumber=f"QA{n + 3}", **odd.get(n, {})) for n in range(1, 10)),
        item(2000010, callNumber="QA5", copyNo=2),
        item(2000011, callNumber="A1", at="west", on=[B]),
        item(2000012),
    )
    return rig


def barcodes(numbers):
    return "\n".join(f"3{2000000 + n}" for n in numbers)


def test_each_scan_has_a_finding_and_the_gaps_follow(rig, report):
    def findings(*numbers):
        Path("scans.txt").write_text(barcodes(numbers))
        found = report(rig, "inventory", "--from", "scans.txt", "--location", "Main")
        return [(int(row["barcode"][-2:]), row["finding"]) for row in found.rows]

    shelve(rig)
    assert findings(10, 2, 9, 3, 3, 11, 5, 77, 7, 8, 12) == [
        *((10, "ok"), (2, "ok"), (9, "out-of-order"), (3, "ok"), (11, "wrong-location")),
        *((5, "wrong-status"), (77, "unknown"), (7, "ok"), (8, "ok"), (12, "ok")),
        (6, "not-scanned"),
    ]
    assert findings(3, 4) == [(3, "ok"), (4, "wrong-status")]
    # Either of the first two could be the stray. It is the one that is far from the others.
    assert findings(7, 1, 8, 9) == [(7, "ok"), (1, "out-of-order"), (8, "ok"), (9, "ok")]
    assert findings() == []
    chance = random.Random(1)
    for _ in range(4):
        shelf = [1, 2, 3, 6, 7, 8, 9]
        moved = shelf.pop(was := chance.randrange(7))
        shelf.insert(chance.choice([n for n in range(7) if abs(n - was) > 1]), moved)
        wrong = [it for it in findings(*shelf) if it[1] not in ("ok", "not-scanned")]
        assert wrong == [(moved, "out-of-order")]


def faults(rig, report, *numbers):
    """How many scans have a row, and the rows that are not ok."""
    Path("scans.txt").write_text(barcodes(numbers))
    rows = report(rig, "inventory", "--from", "scans.txt", "--location", "main").rows
    wrong = {int(r["system_number"][-3:-1]): r["finding"] for r in rows if r["finding"] != "ok"}
    return sum(bool(row["query"]) for row in rows), wrong


def test_a_stray_from_another_shelf_is_one_finding_even_first_or_last(rig, report):
    shelf = (item(2000000 + n, callNumber=f"QA{n}") for n in range(1, 99))
    merge(rig.database, "items", *shelf, item(2000099, callNumber="QA99", status="m"))
    stray, gap = "out-of-order", "not-scanned"
    assert faults(rig, report, 2, 50, 51, 53) == (4, {2: stray, 52: gap})
    assert faults(rig, report, 50, 51, 90) == (3, {90: stray})
    assert faults(rig, report, 2, 30, 50, 51, 52, 53, 99)[1] == {
        2: stray,
        30: stray,
        99: "wrong-status",
    }
    # A small gap at an end, a large one inside, and two scans alone are what they seem.
    assert faults(rig, report, 45, 50, 51)[1] == dict.fromkeys(range(46, 50), gap)
    assert faults(rig, report, 1, 2, 30, 31)[1] == dict.fromkeys(range(3, 30), gap)
    assert faults(rig, report, 2, 30)[1] == dict.fromkeys(range(3, 30), gap)


def test_a_shared_barcode_is_taken_for_the_item_that_belongs_there(rig, report):
    twins = {8: 2, 5: 4, 60: 7}
    shelf = (
        item(
            2000000 + n,
            callNumber=f"QA{4 if n == 5 else n}",
            barcode=f"3{2000000 + twins.get(n, n)}",
        )
        for n in range(1, 61)
    )
    merge(rig.database, "items", *shelf)
    assert faults(rig, report, 6, 7, 2, 9) == (4, {})
    assert faults(rig, report, 1, 2, 3, 4, 4, 6, 7, 2, 9) == (9, {})
    assert faults(rig, report, 1, 2, 2, 3, 4, 6, 7, 7) == (6, {5: "not-scanned"})
    assert faults(rig, report, 58, 59, 7) == (3, {})
    # A copy of the last book scanned may well stand after it.
    assert faults(rig, report, 1, 2, 3, 4) == (4, {})


def test_a_shelf_list_can_be_of_a_list_and_a_page_never_reads_a_file(rig, report, visit):
    book = openpyxl.Workbook()
    for cell in ("Barcode", 32000009, "b10000021", 32000001, 39999999):
        book.active.append([cell])
    book.save("list.xlsx")
    found = report(shelve(rig), "shelflist", "--from", "list.xlsx")
    assert found.column("call_number") == ["QA4", "QA12", "A1"]
    assert (found.status, "39999999: No barcode" in found.said) == (1, True)
    assert len(report(rig, "shelflist", "--from", "list.xlsx", "--location", "w").rows) == 1
    Path("empty.txt").touch()
    assert report(rig, "shelflist", "--from", "empty.txt").rows == []

    site = visit(rig)
    shown = words(site.get("/reports", params={"from": barcodes([2, 77]), "count": "all"}), "rows")
    assert "1 row" in shown and "32000077: No barcode" in shown
    assert site.get("/reports/shelflist.jsonl?from=list.xlsx").text == ""
    long = {"from": barcodes(range(2000)), "location": "main"}
    assert len(site.get("/reports/inventory.jsonl", params=long).text.splitlines()) == 2000


def test_copies_beyond_the_scans_are_not_read(lite, report, monkeypatch):
    """A run of fiction, or of a journal, can have thousands of items under one call number."""
    merge(lite.database, "items", *(item(2000000 + n, callNumber="FIC") for n in range(1, 60)))
    read, stream = [], inventory.stream
    monkeypatch.setattr(
        inventory, "stream", lambda *given: (read.append(row) or row for row in stream(*given))
    )
    Path("scans.txt").write_text(barcodes([30, 32]))
    found = report(lite, "inventory", "--from", "scans.txt", "--location", "main")
    assert found.column("finding") == ["ok", "ok", "not-scanned"]
    assert {row.id for row in read} == {2000030, 2000031, 2000032}
