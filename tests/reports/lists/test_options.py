"""An option is applied or refused, and an empty list is never a misunderstanding."""

from pathlib import Path

import pytest

from adapter.errors import InputError, StoreError
from adapter.store import bulk
from tests.pages import A, B, C, merge
from tests.records import ago, item, order, record
from tests.web.test_pages import words

HARBOUR = {"code": "hbr", "name": "Harbour branch"}


def stock(rig):
    merge(
        rig.database,
        "bibs",
        record(A, materialType={"code": "a", "value": "Book"}),
        record(B, materialType={"code": "g", "value": "DVD"}),
        record(
            C,
            materialType={"code": "z", "value": "E-book"},
            locations=[{"code": "web"}],
            catalogDate=ago(1)[:10],
        ),
    )
    merge(
        rig.database,
        "items",
        item(2000001, fixed={61: "10", 88: "-", 78: ago(400)}, itemType="Loan, short"),
        item(2000002, on=[B], location=HARBOUR, fixed={61: "4"}, itemType="DVD"),
        item(2000003, location=HARBOUR) | {"status": {"code": "m"}},
    )
    merge(rig.database, "orders", order(400001, "o", fixed={2: "acq"}))
    return rig


def test_the_codes_are_listed_and_each_can_be_given_by_its_name(rig, report):
    assert [tuple(row.values()) for row in report(stock(rig), "codes").rows] == [
        ("location", "acq", None, 1, "orders"),
        ("location", "hbr", "Harbour branch", 2, "items"),
        ("location", "main", "Main", 1, "items"),
        ("status", "-", "Available", 2, "items"),
        ("status", "m", "Missing", 1, "items"),
        ("material", "a", "Book", 2, "items"),
        ("material", "g", "DVD", 1, "items"),
        ("material", "z", "E-book", 1, "bibs"),
        ("item-type", "4", "DVD", 1, "items"),
        ("item-type", "10", "Loan, short", 1, "items"),
        ("order-status", "o", "On order", 1, "orders"),
    ]
    for arguments, numbers in {
        ("shelflist", "--material", "dvd"): "2",
        ("shelflist", "--material", "DVDs,E-books"): "2",
        ("shelflist", "--item-type", "DVD"): "2",
        ("shelflist", "--item-type", "Loan, short"): "1",
        ("shelflist", "--status", "missing"): "3",
        ("shelflist", "--location", "harbour branch,MA"): "231",
        ("weeding", "--idle-since", "18mo"): "23",
        ("weeding", "--idle-since", "1y"): "231",
        ("orders", "--status", "on order", "--location", "acq"): "1",
        ("new-titles", "--material", "E-book", "--location", "web"): "3",
    }.items():
        found = report(rig, *arguments)
        assert "".join(key[-2] for key in found.column("system_number")) == numbers, arguments
        assert "No record" not in found.said


def test_an_empty_list_says_why(lite, report):
    stock(lite)
    for arguments, said in {
        "orders --status open": "order status code 'open'. The codes are: o (On order).",
        "shelflist --status billed": "status code 'n'. The codes are: - (Available), m (Missing).",
        "missing --location mian,main": "location code 'mian'",
        "fixedfields --code 88": "No bibs have field 88, but items do.",
        "varfields --tag 9xx": "No record has tag 9xx.",
    }.items():
        found = report(lite, *arguments.split())
        assert (found.rows, said in found.said) == ([], True), found.said


def test_items_on_loan_can_be_chosen_by_the_status_that_they_show(rig, report):
    merge(stock(rig).database, "items", item(2000004, fixed={65: ago(-7)}))
    merge(rig.database, "items", item(2000005, status="n", fixed={65: ago(90)}))
    for name in ("shelflist", "missing"):
        found = report(rig, name, "--status", "On loan,missing")
        assert found.column("status") == ["Missing", "On loan"]
        assert "status code" not in found.said
    assert report(rig, "shelflist", "--status", "on-loan").column("status") == ["On loan"]
    assert "never listed" in report(rig, "weeding", "--status", "on_loan").said
    assert "on loan keeps the status" in report(rig, "shelflist", "--status", "Available").said


def test_a_report_says_what_of_a_list_it_leaves_out(lite, report):
    for text, count in {"o400001": 0, "o400001\ni2000001": 1}.items():
        Path("list.txt").write_text(text)
        found = report(stock(lite), "shelflist", "--from", "list.txt")
        assert (len(found.rows), "list's orders are left out" in found.said) == (count, True)


def test_a_time_in_the_future_is_pointed_out(lite, report):
    for arguments in ("new-titles --since", "weeding --idle-since"):
        assert "is in the future" in report(stock(lite), *arguments.split(), "2200").said
        assert "in the future" not in report(lite, *arguments.split(), "0d").said


def test_a_repeated_flag_overrides_with_a_warning(lite, report):
    found = report(stock(lite), "fixedfields", "--type", "items", "--code", "1", "--code", "61")
    assert {row["code"] for row in found.rows} == {61}
    assert "--code takes one value" in found.said


def test_a_slip_is_refused_and_leaves_the_file_alone(lite, report):
    stock(lite)
    (kept := Path("monday.csv")).write_text("last week's")
    for arguments, said in {
        "missing --location mian": r"hbr \(Harbour branch\)",
        "weeding --idle-since 18M": "write 18mo",
        "new-titles --since 6m": "write 6mo",
        "missing --transit-before 2m": "write 2mo",
        "orders --ordered-before 3m": "write 3mo",
        "weeding --max-uses few": "whole number",
        "varfields": "needs tag",
    }.items():
        with pytest.raises(InputError, match=said):
            report(lite, *arguments.split(), "--output", str(kept))
    assert kept.read_text() == "last week's"


def test_the_page_and_its_downloads_take_every_option_and_no_other(lite, visit):
    site = visit(stock(lite))
    for query, count in {
        "location=Harbour+branch": 2,
        "location=main&location=hbr": 3,
        "location=main+hbr": 3,
        "material=g&max-uses=": 1,
        "item-type=4&idle-since=2022": 1,
    }.items():
        query += "&idle-since=1y" * ("idle" not in query)
        assert len(site.get(f"/reports/weeding.jsonl?{query}").text.splitlines()) == count
        page = site.get(f"/reports?report=weeding&count=all&{query}")
        assert words(page, "rows").startswith(f"{count} row")
    for query, said in {
        "location=mian": "hbr (Harbour branch)",
        "locaton=main": "no option 'locaton'",
        "max-uses=1&max-uses=2": "takes one value",
        "idle-since=18m": "18mo",
        "sort=colour": "no column 'colour'",
        "status=%00": "null character",
    }.items():
        for address in ("/reports/weeding.csv?", "/reports?report=weeding&"):
            reply = site.get(address + query)
            assert (reply.status_code, said in words(reply)) == (400, True), address + query


def test_the_field_tables_can_be_left_out_but_are_built_by_default(lite, report, visit):
    assert report(stock(lite), "errors", field_tables="false").rows
    with pytest.raises(InputError, match="ADAPTER_FIELD_TABLES"):
        report(lite, "varfields", "--tag", "245", field_tables="false")
    site = visit(lite, field_tables=False)
    assert "ADAPTER_FIELD_TABLES" in words(site.get("/reports?report=varfields&tag=245"), "refusal")
    assert site.get("/reports/errors.csv").status_code == 200
    assert not lite.status().derived["fields"].begun
    report(lite, "shelflist")
    assert lite.status().derived["fields"].current


def test_the_form_offers_loans_as_a_status(lite, visit):
    assert 'name="status" value="On loan"' in visit(stock(lite)).get("/reports?report=missing").text


def test_tables_that_a_report_does_not_need_cannot_use_up_its_disk(lite, report, monkeypatch):
    def fill_the_disk(*_, **__):
        monkeypatch.setattr(bulk, "insert", fill_the_disk)  # so that no table can grow
        raise StoreError("The disk is full.")

    stock(lite)
    monkeypatch.setattr(bulk, "insert_runs", fill_the_disk)
    found = report(lite, "shelflist")
    assert (len(found.rows), found.status) == (3, 0)
    assert "The disk is full. ADAPTER_FIELD_TABLES=false leaves them out." in found.said


def test_the_page_refuses_two_values_for_one_of_its_own_parameters(lite, visit):
    site = visit(stock(lite))
    for query in ("?sort=title&sort=price", "?page=1&page=2", "?report=codes&report=orders"):
        assert site.get(f"/reports{query}").status_code == 400
    assert site.get("/reports/orders.csv?sort=title&sort=price").status_code == 400
