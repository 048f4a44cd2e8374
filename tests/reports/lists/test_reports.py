import re
from contextlib import closing
from datetime import UTC, date, datetime

import pytest
from sqlalchemy import event, text

from adapter.catalogue.public import Gate
from adapter.reports.lists import REPORTS
from adapter.reports.lists.collection import read_collection
from adapter.reports.lists.report import Options
from adapter.reports.tables.build import REPORTING
from adapter.store.streaming import OutOfTime, stream, time_limit
from tests.pages import A, B, C, merge, stub
from tests.records import LATER, ago, control, item, marc, order, plain, record

DUE = "2031-01-15T04:00:00Z"


def rows(database, name, **options):
    report = REPORTS[name]
    for tables in report.needs:
        sum(tables.refresh(database))
    with database.read() as connection:
        found = list(report.rows(connection, Options(**options)))
    for row in found:
        assert all(
            c is None or type(c) is t for c, t in zip(row, report.columns.values(), strict=True)
        )
    return [dict(zip(report.columns, row, strict=True)) for row in found]


def column(database, name, wanted, **options):
    return [row[wanted] for row in rows(database, name, **options)]


def numbers(database, name, **options):
    """The last digit of each record's number."""
    return [int(key[-2]) for key in column(database, name, "system_number", **options)]


def test_an_items_row_is_typed_whichever_way_sierra_spells_it(database):
    merge(database, "bibs", record(A, title="Tides", author="Ng", publishYear=999))
    use = {76: "10", 77: 2, 78: "2020-05-01T10:00:00Z", 68: "", 61: "3", 66: "5551234", 67: 5551235}
    merge(
        database,
        "items",
        item(2000001, fixed={62: 2599} | use, due=DUE),
        item(2000002, fixed={62: "2599.000000", 76: "9", 65: DUE}),
        item(2000003, fixed={62: "0.000000", 76: None, 77: "many", 78: "0001-01-01"}),
        stub("2000004"),
    )
    first, *_ = found = rows(database, "shelflist")
    assert [(r["price"], r["checkouts"], r["status_code"], r["status"]) for r in found] == [
        (25.99, 10, "-", "On loan"),
        (25.99, 9, "-", "On loan"),
        (None, None, "-", "Available"),
    ]
    assert (first["location_code"], first["item_type_code"], first["year"]) == ("main", "3", 999)
    assert first["last_checkout"] == datetime(2020, 5, 1, 10, tzinfo=UTC)
    assert "555123" not in str(found)


def test_the_shelf_list_has_each_item_once_in_shelf_order(database):
    many = range(1000002, 1000051)
    merge(database, "bibs", record(A, marc("090", "c", a="QA76.6"), marc("050", a="A1")))
    merge(database, "bibs", *(record(id, title=f"Part {id}") for id in many))
    merge(
        database,
        "items",
        item(2000001, callNumber="QA171", on=many, fixed={62: 1000}),
        item(2000002, plain("v", "v.10"), plain("v", "index"), callNumber="|h"),
        item(2000003, plain("v", "v.2")),
        item(2000004, marc("090", "c", a="QA9"), on=[]),
        item(2000005, callNumber="Z1", at="mab"),
        item(2000006, callNumber="A1", at="west"),
        item(2000007, location=None),
    )
    assert numbers(database, "shelflist") == [7, 5, 4, 3, 2, 1, 6]
    shelf = rows(database, "shelflist", locations=["MAI", "%"])
    assert [(r["call_number"], r["volume"], r["title"]) for r in shelf] == [
        ("QA9", None, None),
        ("QA76.6", "v.2", None),
        ("QA76.6", "v.10 index", None),
        ("QA171", None, "Part 1000002"),
    ]
    with database.read() as connection:
        whole = read_collection(connection, ["main"]).whole
    assert (whole.count, whole.cents) == (4, 1000)


def test_a_stated_prefix_counts_whether_the_number_is_the_items_or_its_bibs(database):
    merge(database, "bibs", record(A, marc("852", "c", k="Atlas", h="G1019")))
    own = marc("852", "c", k="Atlas", h="G1020")
    merge(database, "items", item(2000001, callNumber="H1"), item(2000002, own), item(2000003))
    assert column(database, "shelflist", "call_number") == ["Atlas G1019", "Atlas G1020", "H1"]


def test_a_bibs_edits_and_an_items_moves_reach_the_items_row(database):
    def seen():
        return [(r["title"], r["call_number"]) for r in rows(database, "shelflist")]

    merge(database, "items", item(2000001), item(2000002, callNumber="M1"))
    assert seen() == [(None, "M1"), (None, None)]
    merge(database, "bibs", record(A, plain("c", "Z1"), title="Old"), record(B, title="Other"))
    assert seen() == [("Old", "M1"), ("Old", "Z1")]
    merge(database, "bibs", record(A, plain("c", "A1"), title="New", updated=LATER))
    assert seen() == [("New", "A1"), ("New", "M1")]
    merge(database, "items", item(2000002, on=[B], callNumber="M1", updated=LATER))
    merge(database, "bibs", stub(A, "2024-03-05"))
    assert seen() == [("Other", "M1"), (None, None)]


def test_weeding_spares_the_new_the_used_and_the_lent_and_marks_a_last_copy(database):
    idle = {78: "2010-01-01T00:00:00Z", 76: "9", 77: "1"}
    merge(database, "bibs", record(A), record(B, materialType={"code": "g  "}))
    merge(
        database,
        "items",
        item(2000001, fixed=idle),
        item(2000002, createdDate=ago(7)),
        item(2000003, fixed=idle, due=DUE),
        item(2000004, fixed={78: ago(100)}),
        item(2000005, on=[B]),
        item(2000006, on=[B], status="m", createdDate=ago(7)),
    )
    found = rows(database, "weeding")
    assert [(r["barcode"], r["uses"], r["last_copy"]) for r in found] == [
        ("32000001", 10, False),
        ("32000005", 0, True),
    ]
    assert numbers(database, "weeding", max_uses=9) == [5]
    assert numbers(database, "weeding", materials=["g"]) == [5]
    assert numbers(database, "weeding", idle_since=datetime.fromisoformat(ago(50))) == [1, 4, 5]
    assert numbers(database, "weeding", added_before=datetime(2000, 1, 1, tzinfo=UTC)) == []


def test_new_titles_are_public_and_come_once_with_their_first_isbn(database):
    today, isbn = ago(0)[:10], marc("020", a="0-8044-2957-X (pbk.)")
    merge(
        database,
        "bibs",
        record(A, isbn, marc("020", a="0306406152"), catalogDate=today),
        record(B, catalogDate="1999-03-01"),
        record(C, catalogDate=today, suppressed=True),
        record(1000004, catalogDate=today, fixed={31: "n"}),
        record(1000005, catalogDate=ago(40)[:10]),
        record(1000006, fixed={28: today, 26: "west "}),
    )
    new = {"createdDate": ago(1)}
    merge(
        database,
        "items",
        item(2000001, **new),
        item(2000002, **new),
        item(2000003, on=[B], at="west", **new),
        item(2000004, on=[1000005], suppressed=True, **new),
        item(2000005, on=[1000005], fixed={60: "n"}, **new),
    )
    hidden = {"gate": Gate({"bibs": {31: ["n"]}, "items": {60: ["n"]}})}
    found = rows(database, "new-titles", **hidden)
    assert [(r["system_number"][-2], r["reason"], r["isbn"]) for r in found] == [
        ("6", "catalogued", None),
        ("2", "new item", None),
        ("1", "catalogued", "9780804429573"),
    ]
    assert found[0]["catalogued"] == date.fromisoformat(today)
    assert numbers(database, "new-titles", locations=["w"], **hidden) == [6, 2]
    cut_offs = {"since": datetime.fromisoformat(ago(50)), "items_since": datetime.now(UTC)}
    assert numbers(database, "new-titles", **cut_offs) == [6, 5, 4, 1]


def test_a_new_title_is_placed_neither_by_multi_nor_by_a_hidden_item(database):
    merge(database, "bibs", record(A, catalogDate=ago(0)[:10], fixed={26: "multi"}))
    merge(
        database,
        "items",
        item(2000001, at="staff", callNumber="SAFE 1", fixed={60: "n"}),
        item(2000002, at="west", callNumber="QA9"),
    )
    hidden = {"gate": Gate({"items": {60: ["n"]}})}
    [row] = rows(database, "new-titles", **hidden)
    assert (row["call_number"], row["location_codes"]) == ("QA9", "west")
    assert rows(database, "new-titles", locations=["m", "s"], **hidden) == []


def test_an_item_with_several_transit_notes_is_dated_by_the_latest(database):
    when = datetime.fromisoformat(ago(2))
    new = plain("m", f"{when:%a %b %d %Y %I:%M%p}: IN TRANSIT from west to main")
    old = plain("m", "Tue Mar 02 2021 09:00AM: IN TRANSIT from main to west")
    undated = plain("m", "Damaged IN TRANSIT")
    merge(
        database,
        "items",
        item(2000001, new, old, status="t", updated=ago(1)),
        item(2000002, old, undated, status="t", updated=ago(1)),
    )
    assert [(r["barcode"], r["route"]) for r in rows(database, "missing")] == [
        ("32000002", "from main to west")
    ]


def test_missing_has_the_lost_and_what_is_long_in_transit(database):
    note = plain("m", "Tue Mar 02 2021 09:00AM: IN TRANSIT from main to west for p5551234")
    merge(
        database,
        "items",
        *(item(2000001 + n, status=status, updated=ago(1)) for n, status in enumerate("mzn$t-w")),
        item(2000008, status="t", updated=ago(31)),
        item(2000009, note, status="t", updated=ago(1)),
    )
    assert numbers(database, "missing") == [1, 2, 3, 4, 8, 9]
    last = rows(database, "missing")[-1]
    assert (last["since"].isoformat()[:16], last["route"]) == (
        "2021-03-02T09:00",
        "from main to west",
    )
    assert numbers(database, "missing", statuses=["w", "-"]) == [6, 7]
    assert numbers(database, "missing", statuses=["t"], transit_before=datetime.now(UTC)) == [
        5,
        8,
        9,
    ]


def test_errors_has_a_row_for_each_fault_and_blank_barcodes_are_no_duplicates(database):
    leader, fixed = plain("_", "00000nam"), control("008", "990301")
    merge(database, "bibs", record(A, leader, fixed), record(B, fixed, fixed), stub(C))
    merge(database, "items", *(item(3000000 + n, barcode="") for n in range(1000)))
    merge(
        database,
        "items",
        item(2000001, plain("b", "ab 1"), barcode="ab 1"),
        item(2000002, barcode="AB1", at="west"),
        item(2000003, plain("b", "1"), plain("b", "2")),
        item(2000004, barcode="39012345678901" * 2),
        item(2000005, status="t", due=DUE),
        stub("2000006"),
    )
    merge(
        database, "orders", order(400001, "o"), order(400002, "o", on=[]), order(400003, "o", [C])
    )
    found = [(row["fault"], row["system_number"][:-1]) for row in rows(database, "errors")]
    assert found == [
        *(("barcode-absent", f"i{3000000 + n}") for n in range(1000)),
        ("barcode-repeated", "i2000001"),
        ("barcode-repeated", "i2000002"),
        ("barcode-doubled", "i2000003"),
        ("barcode-malformed", "i2000004"),
        ("on-loan-in-transit", "i2000005"),
        ("nothing-attached", "b1000002"),
        ("no-leader", "b1000002"),
        ("two-008s", "b1000002"),
        ("no-bib", "o400002"),
        ("no-bib", "o400003"),
    ]
    assert column(database, "errors", "fault", locations=["w"]) == ["barcode-repeated"]
    strict = {"faults": ["barcode-malformed"], "barcode_pattern": "3[0-9]{7}"}
    assert numbers(database, "errors", **strict) == [1, 2, 4]


def test_open_orders_come_oldest_first_with_those_paid_but_not_received(database):
    merge(database, "bibs", record(A, title="Tides"), record(B))
    details = {
        "estimatedPrice": 18.95,
        "vendorRecordCode": "fen  ",
        "chargedFunds": [{"fund": "sci "}],
    }
    merge(
        database,
        "orders",
        order(400001, "o", [A, B], {5: "2", 2: "west "}, orderDate=LATER, **details),
        order(400002, "a", fixed={13: "2020-01-01", 17: "  -  -  "}),
        order(400003, "a", fixed={13: "2020-01-01", 17: "2020-02-01"}),
        order(400004, "z"),
        order(400005, "c", [], {13: "2021-01-01"}),
        order(400006, "1"),
        order(400007, "e", fixed={13: "2022-01-01"}),
    )
    assert numbers(database, "orders") == [2, 5, 7, 1]
    [west] = rows(database, "orders", locations=["we"])
    shown = [west[name] for name in ("title", "vendor", "fund", "copies", "price")]
    assert shown == ["Tides", "fen", "sci", 2, 18.95]
    assert column(database, "orders", "received", statuses=["a"]) == [None, date(2020, 2, 1)]
    assert numbers(database, "orders", ordered_before=datetime(2020, 6, 1, tzinfo=UTC)) == [2]


def test_faults_between_records_follow_an_edit_of_either(database):
    def faults():
        found = rows(database, "errors", faults=["barcode-repeated", "nothing-attached", "no-bib"])
        return " ".join(row["system_number"][:-1] for row in found)

    merge(database, "orders", order(400001, "o", [C]))
    merge(database, "bibs", record(A), record(B))
    assert faults() == "b1000001 b1000002 o400001"
    merge(database, "bibs", record(C))
    merge(database, "items", item(2000001, barcode="x"))
    assert faults() == "b1000002"
    merge(database, "items", item(2000002, barcode="X"), item(2000003, barcode="x"))
    assert faults() == "i2000001 i2000002 i2000003 b1000002"
    merge(database, "items", item(2000001, on=[B], updated=LATER))
    assert faults() == "i2000002 i2000003"
    merge(database, "items", stub("2000002", "2024-03-05"))
    merge(database, "bibs", stub(C, "2024-03-05"))
    assert faults() == "o400001"
    merge(database, "items", vanished=[2000003], repair=True, fetched=1.0)
    assert faults() == "b1000001 o400001"


@pytest.mark.parametrize(
    "name", ["errors", "missing", "new-titles", "orders", "shelflist", "weeding"]
)
def test_sqlite_reads_the_everyday_reports_by_index(lite, name):
    merge(lite.database, "bibs", record(A, catalogDate=ago(0)[:10]))
    merge(lite.database, "items", item(2000001, createdDate=ago(1)))
    merge(lite.database, "orders", order(400001, "o"))
    sum(REPORTING.refresh(lite.database))
    asked = []
    with lite.database.read() as connection:
        event.listen(connection, "before_cursor_execute", lambda *call: asked.append(call[2:4]))
        list(REPORTS[name].rows(connection, Options()))
        explained = [connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {s}", p) for s, p in asked[:]]
        steps = "\n".join(step.detail for plan in explained for step in plan)
    scanned = set(re.findall(r"SCAN (\w+)\b(?! USING INDEX \w+_by_faults)", steps))
    assert scanned <= {"sierra_collection", "anon_1", "anon_2", "json_each"}, steps
    assert "(record_type=?)" not in steps, steps
    assert ("sierra_items_by_absence" in steps) == (name == "missing")
    assert "TEMP B-TREE" not in steps or name not in ("missing", "shelflist", "weeding")


def test_the_first_orders_come_before_the_bibs_of_the_rest_are_read(lite):
    merge(lite.database, "bibs", record(A, title="Tides"))
    merge(lite.database, "orders", *(order(400001 + n, "o") for n in range(60)))
    sum(REPORTING.refresh(lite.database))
    asked = []
    with lite.database.read() as connection, time_limit(connection, 60):
        event.listen(connection, "before_cursor_execute", lambda *call: asked.append(call[2:4]))
        with closing(REPORTS["orders"].rows(connection, Options())) as found:
            assert next(found)[1] == "Tides"
    [given] = [str(parameters) for sql, parameters in asked if "sierra_bibs" in sql]
    assert ("400001" in given, "400060" in given) == (True, False)


def test_a_time_limit_ends_a_query_that_would_never_end(database):
    endless = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT i FROM n"
    for query in (endless, f"{endless} WHERE i = 2"):
        with pytest.raises(OutOfTime), database.read() as connection, time_limit(connection, 0.05):
            for _ in stream(connection, text(query)):
                pass
    assert rows(database, "shelflist") == []


def test_a_count_by_index_is_the_number_of_rows(database):
    subjects = marc("650", "d", a="Tides"), marc("651", "d", a="Wales")
    merge(database, "bibs", record(A, *subjects, fixed={31: "n"}), record(B, subjects[0]))
    merge(
        database,
        "items",
        item(2000001, subjects[0], status="m", fixed={31: "n"}),
        item(2000002, status="t", updated=ago(1)),
        item(2000003, status="z", at="west"),
    )
    merge(database, "orders", order(400001, "o"), order(400002, "a"), order(400003, "z"))
    for name, options, count in [
        ("varfields", {"tag": "6xx"}, 3),
        ("fixedfields", {"code": 31}, 1),
        ("missing", {}, 2),
        ("missing", {"locations": ["w"]}, 1),
        ("orders", {}, 2),
        ("orders", {"statuses": ["z"]}, 1),
    ]:
        assert len(rows(database, name, **options)) == count
        with database.read() as connection:
            assert REPORTS[name].count(connection, Options(**options)) == count
