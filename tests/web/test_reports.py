import io
import json

import openpyxl

from adapter import derived
from adapter.reports.lists import REPORTS
from adapter.web import charts, reports
from tests.pages import A, B, merge
from tests.records import LATER, item, marc, record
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
    assert "matched barcode b1000001x Item i20000017 · 32000001 · main · Available" in words(page)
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
    assert ">Item 2000001</h1>" in site.get("/search", params={"q": "i2000001"}).text


def test_pages_say_what_is_far_behind_and_only_the_index_builds_unasked(lite, visit, monkeypatch):
    monkeypatch.setattr(derived, "FAR", 2)
    merge(lite.database, "bibs", record(A, title="Tides"), record(B))
    site = visit(lite)
    assert "not built yet" in words(site.get("/"), "derived")
    assert "sierra-adapter report refresh" in words(site.get("/reports"), "stale")
    assert site.get("/reports/shelflist.csv").status_code == 409
    with lite.database.write():  # holds the builder up
        assert "The search index is not built yet" in words(site.get("/search?q=tides"), "stale")
        assert site.get("/api/search?q=tides").json()["index"]["current"] is False
    wait_for(lambda: site.get("/api/search?q=tides").json()["results"])
    assert not lite.status().derived["reporting"].begun


def test_the_page_shows_the_first_rows_and_a_download_has_them_all(rig, visit, monkeypatch):
    merge(rig.database, "bibs", record(A, title=NASTY, materialType={"code": "a", "value": NASTY}))
    merge(rig.database, "items", *(item(2000001 + n, fixed={76: n, 62: 150}) for n in range(30)))
    merge(rig.database, "items", *(item(3000001 + n, at=f"w{n}&") for n in range(charts.MOST_BARS)))
    site = visit(rig)
    for name in REPORTS:
        page = site.get("/reports", params={"report": name})
        assert (page.status_code, "<script>alert" in page.text) == (200, False)
    assert "2 others 2" in words(page, "collection")
    page = site.get("/reports?location=ma")
    assert page.text.count('<th scope="row">') == reports.ROWS_SHOWN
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

    monkeypatch.setattr(reports, "PREVIEW_SECONDS", 1e-6)
    assert "A quick look found no rows" in words(site.get("/reports?report=errors"), "rows")
