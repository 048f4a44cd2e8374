import html
import io
import json
import re

import openpyxl
import pytest

from adapter import derived
from adapter.reports.lists import REPORTS
from adapter.web import charts, report_pages, reports
from tests.pages import A, B, merge
from tests.records import LATER, item, marc, order, plain, record
from tests.rig import wait_for
from tests.web.test_pages import words

NASTY = '<script>alert(1)</script>"'


def test_a_search_answers_as_find_does_and_follows_an_edit(rig, visit, cli):
    merge(
        rig.database,
        "bibs",
        record(A, title=f"Tides {NASTY}"),
        record(B, marc("035", a=f"(OCoLC){A}")),
    )
    merge(rig.database, "items", item(2000001), item(2000002, on=[]))
    site = visit(rig)
    reply = site.get("/api/search", params={"q": "32000001"}).json()
    assert reply["results"] == [json.loads(cli("find", "32000001", "--json", env=rig.env()).out)]
    page = site.get("/search", params={"q": "32000001"})
    assert "matched barcode b1000001x" in words(page)
    assert "Item i20000017 · 32000001 · main · Available" in words(page)
    assert "<script>alert" not in page.text
    assert "2 bibs match" in words(
        site.get("/search", params={"q": A})
    )  # an id, and an OCLC number
    assert "Item i20000029" in words(site.get("/search", params={"q": "32000002"}), "loose")
    assert "No bib matches" in words(site.get("/search", params={"q": "39019999999999"}))

    merge(rig.database, "items", item(2000001, barcode="new", updated=LATER))
    for query, count in {"q=32000001": 0, "q=new": 1, "q=new&by=title": 0, "q=%22(%00*": 0}.items():
        assert len(site.get(f"/api/search?{query}").json()["results"]) == count
    for query in ("", "q=+", "q=a&by=colour", "q=a&limit=0"):
        assert site.get(f"/api/search?{query}").status_code == 400


def test_an_id_does_not_hide_an_item_with_that_barcode_and_no_bib(lite, visit):
    merge(lite.database, "bibs", record(A, title="Tides"))
    merge(lite.database, "items", item(2000001, on=[], barcode=A))
    site = visit(lite)
    assert "Item i20000017" in words(site.get("/search", params={"q": A}))
    assert ">Item i20000017</h1>" in site.get("/search", params={"q": "i2000001"}).text


def test_pages_build_what_they_need_and_say_how_far_that_is(lite, visit, monkeypatch):
    monkeypatch.setattr(derived, "FAR", 2)
    merge(lite.database, "bibs", record(A, title="Tides"), record(B))
    site = visit(lite)
    assert "not built yet" in words(site.get("/"), "derived")
    with lite.database.write():  # holds the builder up
        assert "The search index is not built yet" in words(site.get("/search?q=tides"), "stale")
        assert site.get("/api/search?q=tides").json()["index"]["current"] is False
    wait_for(lambda: site.get("/api/search?q=tides").json()["results"])
    assert not lite.status().derived["reporting"].begun
    with lite.database.write():
        assert "reporting tables 0 of 2 records" in words(site.get("/reports"), "building")
        assert site.get("/reports/shelflist.csv").status_code == 409
    wait_for(lambda: "4 rows" in words(site.get("/reports?report=errors")))


@pytest.mark.slow
def test_the_page_shows_the_first_rows_and_a_download_has_them_all(rig, visit, monkeypatch):
    merge(rig.database, "bibs", record(A, title=NASTY, materialType={"code": "a", "value": NASTY}))
    merge(rig.database, "items", *(item(2000001 + n, fixed={76: n, 62: 150}) for n in range(30)))
    merge(rig.database, "items", *(item(3000001 + n, at=f"w{n}&") for n in range(charts.MOST_BARS)))
    site = visit(rig)
    monkeypatch.setattr(report_pages, "ROWS_A_PAGE", 20)
    monkeypatch.setattr(reports, "QUICK_SECONDS", 30)
    for name in REPORTS:
        page = site.get("/reports", params={"report": name})
        assert (page.status_code, "<script>alert" in page.text) == (200, False)
    assert "2 others 2" in words(site.get("/reports"), "collection")
    page = site.get("/reports?location=ma")
    assert page.text.count('<th scope="row">') == 20
    assert words(page, "rows").startswith("30 rows at ma")
    last = site.get("/reports?location=ma&sort=-checkouts&page=2")
    assert re.findall('"Checkouts" class="number">(.*?)<', last.text) == list("9876543210")
    link = html.unescape(re.search('href="(.*?jsonl.*?)"', last.text)[1])
    assert [json.loads(row)["checkouts"] for row in site.get(link).iter_lines()] == [*range(30)][
        ::-1
    ]
    drawn = words(page, "collection")
    assert drawn.startswith("30 items at ma, priced at 45.00 in all")
    assert "Main 30 Never borrowed: 1 1 to 4 uses: 4 5 to 19 uses: 15 20 to 49 uses: 10" in drawn

    download = site.get("/reports/shelflist.xlsx?location=ma")
    assert download.headers["content-disposition"].startswith('attachment; filename="shelflist-')
    assert openpyxl.load_workbook(io.BytesIO(download.content)).active.max_row == 31
    paths = ("/reports/nothing.csv", "/reports?report=%00", "/reports/errors.pdf")
    assert [site.get(path).status_code for path in paths] == [404, 404, 400]
    with reports._downloads, reports._downloads:
        assert site.get("/reports/errors.csv").status_code == 429

    monkeypatch.setattr(reports, "QUICK_SECONDS", 1e-6)
    assert "That was a quick look" in words(site.get("/reports?report=errors"), "rows")
    assert words(site.get("/reports?report=errors&count=all"), "rows").startswith("1 row ")


def test_a_download_says_in_its_name_that_entries_of_its_list_are_unknown(lite, visit):
    merge(lite.database, "items", item(2000001))
    site = visit(lite)
    for listed, end in {"32000001": r"\d", "32000001,39999999": "-1-not-found"}.items():
        reply = site.get("/reports/shelflist.csv", params={"from": listed})
        assert re.search(rf'{end}\.csv"$', reply.headers["Content-Disposition"])


def test_a_list_shows_an_item_with_the_bib_that_the_shelf_list_does(lite, cli):
    merge(lite.database, "bibs", record(B, title="Tides"))
    merge(lite.database, "items", item(2000001, on=[A, B]))
    for command in (["find", "--json"], ["report", "shelflist", "--format", "jsonl"]):
        result = cli(*command, "--from", "-", env=lite.env(), stdin=b"32000001")
        assert json.loads(result.out)["title"] == "Tides"


def test_volumes_are_sorted_as_on_the_shelf(lite, visit):
    merge(lite.database, "items", *(item(2000000 + n, plain("v", f"v.{n}")) for n in (10, 2)))
    lines = visit(lite).get("/reports/shelflist.jsonl?sort=volume").text.splitlines()
    assert [json.loads(line)["volume"] for line in lines] == ["v.2", "v.10"]


def test_an_orders_page_names_its_status_and_spells_its_price_one_way(lite, visit):
    merge(lite.database, "orders", order(4000001, "o", fixed={10: "123450"}))
    said = words(visit(lite).get("/search", params={"q": "o4000001"}))
    assert ("On order" in said, "1,234.50" in said, "1234.50" in said) == (True, True, False)
