import html
import json
import re
from datetime import timedelta

import pymarc
import pytest

from adapter.harvest.merger import Merger
from adapter.model import BIBS, ITEMS, Page, Record
from adapter.outlets.outlet import Undelivered
from adapter.process.tasks import Tasks
from adapter.service.loop import run_service
from adapter.store import failures, state
from adapter.times import BEGINNING
from adapter.web import record
from tests.pages import merge
from tests.records import item
from tests.records import record as bib
from tests.rig import wait_for


def words(reply, section=None):
    markup = reply.text.partition("<body>")[2]
    if section:
        markup = re.search(rf'<section id="{section}".*?</section>', markup, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def store(rig, kind, texts, bibs=()):
    records = [Record(id, BEGINNING, False, bibs, text.encode()) for id, text in texts.items()]
    Merger(rig.database).commit(Page(kind, records))


def test_the_first_line_says_that_the_copy_is_complete(site):
    page = site.get("/")
    assert words(page).startswith("The copy is complete and current.")
    assert page.text.count('class="timeline"') == 8
    assert re.search(r"Bibs Verified .*? on [\w ,:]+ 4 records, no differences", words(page))
    assert "1 repaired, no differences left" in words(page, "audit")


def test_an_empty_copy_says_so_and_gives_the_first_command(lite, visit):
    page = visit(lite).get("/")
    assert words(page).startswith("Nothing has been harvested yet.")
    assert "sierra-adapter run --backfill" in words(page, "problems")


def test_a_copy_without_a_backfill_or_a_type_does_not_claim_to_be_complete(lite, visit):
    lite.once(record_types="bibs,items,holdings")
    page = visit(lite).get("/")
    assert words(page).startswith("The copy is current, but orders are not harvested.")
    assert "sierra-adapter run --backfill" in words(page, "problems")


def test_a_backfill_shows_its_progress_and_an_estimate(lite, visit):
    lite.seed(3000)
    lite.faults.latency = 0.05
    site = visit(lite, record_types="bibs")
    lite.start("run", "--backfill", page_size=10, record_types="bibs")
    page = wait_for(lambda: "<progress" in (reply := site.get("/")).text and reply)
    assert words(page).startswith("The copy is not complete yet: a backfill is under way.")
    assert re.search(r"\d+% · [\d,]+ of about [\d,]+ records · about [\w ]+ left", words(page))
    assert "Running from 1 Jan 1999" in page.text


def test_each_problem_is_shown_with_the_command_that_mends_it(lite, visit):
    catalogue = lite.seed(40)
    catalogue.skew = timedelta(hours=-9)
    lite.faults.garbled["items", 1000007] = "date"
    lite.backfill()
    catalogue.vanish("bibs", 1000002)
    lite.audit()
    catalogue.skew = timedelta()
    lite.faults.down_types.add("orders")
    with lite.adapter() as adapter, Tasks(adapter.stop) as tasks:
        tasks.start(lambda: run_service(adapter))
        wait_for(lambda: any("window failed" in found.message for found in lite.status().problems))
    with lite.database.write() as connection:
        state.put(connection, "has_webhook", True)
        failures.note(lite.database, connection, "webhook", "", Undelivered("It said <b>no</b>."))
    page = visit(lite).get("/")
    assert words(page).startswith("The copy is not up to date")
    for command in ("check", "fetch --quarantined", "audit --repair"):
        assert f"sierra-adapter {command}" in words(page, "problems")
    assert re.search("Records Orders Failed .*? HTTP 500", words(page, "windows"))
    assert "Item 1000007" in words(page, "quarantine")
    assert "1 gone in bibs: 1000002" in words(page, "audit")
    assert re.search(r"Backlog: \d+ changes.* It said <b>no</b>", words(page, "webhook"))
    assert "Failed from" in page.text


@pytest.mark.parametrize(
    ("typed", "heading"),
    [
        ("1234567", "Tides of the North Sea"),
        (" .B12345672 ", "Tides of the North Sea"),
        ("420908029575", "Tides of the North Sea"),
        ("https://opac.example/record=b1234567~S1", "Tides of the North Sea"),
        ("i2000001", "Item i20000017"),
        ("https://sierra.example/iii/sierra-api/v6/holdings/3000001", "Holdings record c30000014"),
        ("o400001", "Order o4000018"),
    ],
)
def test_any_form_of_id_finds_its_record(site, typed, heading):
    for page in (site.get("/search", params={"q": typed}), site.get(f"/records/{typed}")):
        assert f">{heading}</h1>" in page.text


@pytest.mark.parametrize(
    ("path", "code", "said"),
    [
        ("/search?q=b10000021", 200, "Bib 1000002 b10000021 · A second home"),
        ("/records/b10000021", 200, "The longer reading"),
        ("/search?q=2000001", 404, "Other records with this number Item 2000001"),
        ("/search?q=b12345673", 400, "the check digit should be 2"),
        ("/records/i7654321", 404, "sierra-adapter fetch 7654321 --type items"),
        ("/search?q=b1234567@rivers", 400, "one to five"),
        ("/search", 400, "Type a record's id"),
        ("/search?q=%00%ff", 400, "not a Sierra record id"),
        ("/search?q=%22><script>", 404, "<script>"),
        ("/records/", 400, "not a Sierra record id"),
        ("/records/1234567?page=-1", 400, "page"),
        ("/records/1234567?type=%00", 400, "type"),
        ("/records/1000003", 200, "Sierra has deleted this bib"),
        ("/records/1000009", 200, "it has not arrived"),
        ("/records/i2000004", 200, "suppressed"),
        ("/records/i2000005", 200, "no longer has this item"),
    ],
)
def test_an_unclear_or_missing_record_is_explained(site, path, code, said):
    page = site.get(path)
    assert page.status_code == code
    assert said in words(page)
    assert "<script" not in page.text


def test_a_bib_shows_its_marc_and_everything_that_is_or_was_on_it(site):
    page = site.get("/records/1234567")
    assert re.search(r"LDR .* 245 \w\w \$[a6] ", words(page, "marc"))
    assert re.search("Items 2 .* i20000017 .* 39010001 .* i20000030", words(page, "items"))
    assert "3000001" in words(page, "holdings")
    assert "400001" in words(page, "orders")
    assert "2000002" in words(page, "ended-items")
    moved = site.get("/records/i2000002")
    assert "A second home" in words(moved, "bibs")
    assert "Tides of the North Sea" in words(moved, "ended-bibs")


@pytest.mark.slow
def test_every_link_on_every_page_leads_somewhere_on_this_host(site):
    waiting, seen = [site.base_url.join("records/1234567")], set()
    while waiting:
        if (url := waiting.pop()) not in seen:
            seen.add(url)
            assert url.netloc == site.base_url.netloc
            reply = site.get(url)
            assert reply.status_code == 200, url
            assert not re.search(r" (style|on\w+)=|<style|<script>", reply.text)
            found = re.findall(r'(?:href|src)="([^"#$]+)', reply.text)
            waiting += [url.join(html.unescape(link)) for link in found]
    assert {"/", "/records/1000002", "/api/orders/400001"} <= {url.path for url in seen}


def test_a_bib_with_5700_items_is_read_a_page_at_a_time(rig, visit, monkeypatch):
    store(rig, ITEMS, dict.fromkeys(range(9_997_001, 10_002_701), "{}"), bibs=(1234567,))
    read, get_records = [], record.get_records
    monkeypatch.setattr(record, "get_records", lambda *a: read.extend(a[2]) or get_records(*a))
    site = visit(rig)
    first = site.get("/records/1234567")
    assert "Items 5,700" in words(first)
    assert len(read) == 1 + record.ROWS_A_PAGE
    last = site.get(first.url.join(html.unescape(re.search('href="([^"]*)">Last', first.text)[1])))
    assert re.findall(r"records/(\d+)", last.text) == list(map(str, range(10_002_651, 10_002_701)))


def test_no_record_text_becomes_markup_or_breaks_a_page(rig, visit):
    nasty = "<script>alert(1)</script>\0\ud800\"'><img src=x>"
    odd = [None, 7, nasty, [], [nasty], {nasty: nasty}, 10**400, True]
    keys = ("fieldTag", "marcTag", "ind1", "content", "subfields", "tag", "label", "value")
    entries = [*odd, *(dict.fromkeys(keys, value) for value in odd)]
    names = ("title", "author", "location", "barcode", "suppressed", "varFields", "fixedFields")
    documents = [dict.fromkeys(names, value) for value in odd]
    documents.append({"varFields": [*entries, {"marcTag": "245", "subfields": entries}]})
    documents.append({"fixedFields": {f"{n}{nasty}": entry for n, entry in enumerate(entries)}})
    texts = [*map(json.dumps, documents), '{"title":1e999}', f'{{"title":{"9" * 5000}}}']
    texts += [f'{{"title":{"[" * depth}{"]" * depth}}}' for depth in range(975, 1000, 3)]
    texts = dict(enumerate(texts, 1000001))
    store(rig, BIBS, texts)
    store(rig, ITEMS, texts, bibs=(1000003,))
    site = visit(rig)
    for path in [*(f"/records/{id}" for id in texts), "/records/i1000003"]:
        page = site.get(path)
        assert page.status_code == 200, path
        assert not re.search("<script|<img|\0", page.text)
    assert "<script>alert(1)</script>␀\ufffd" in words(site.get("/records/1000003"))
    assert site.get("/api/items/1000003").json()["data"]["title"] == nasty


def test_an_id_that_contradicts_the_type_gets_a_warning(site):
    warning = "is one of the bibs, not the items"
    assert warning in site.get("records/b1234567?type=items").text
    assert warning in site.get("records/b7654321?type=items").text
    assert "is one of the" not in site.get("records/i2000001").text
    assert "is one of the" not in site.get("records/2000001?type=items").text


def test_the_record_page_shows_history_newest_first_and_as_text(lite, visit):
    assert "History" not in words(visit(lite).get("/records/1000001"))
    for number in range(12):
        data = json.dumps({"title": f"<script>{number}", "updatedDate": f"20{number:02}"})
        record = Record(1000001, BEGINNING + timedelta(number), False, (), data.encode())
        Merger(lite.database, keep_history="forever").commit(Page(BIBS, [record]))
    first = visit(lite).get("/records/1000001")
    assert re.search(
        "Version 12 .*title <script> 10 <script> 11 Version 11", words(first, "history")
    )
    assert re.findall("<(del|ins)>(.*?)<", first.text)[:2] == [("del", "10"), ("ins", "11")]
    assert "updatedDate" not in first.text
    assert "<script>1" not in first.text
    last = words(visit(lite).get("/records/1000001?list=history&page=9"), "history")
    assert re.findall(r"Version (\d+)", last) == ["2", "1"]


def test_a_pasted_list_is_looked_up_and_offered_as_csv(site):
    pasted = "Barcode\r\n39010001\r\n<b>39019999\r\n3.9E+10"
    page = site.post("/list", data={"q": pasted})
    assert words(page).count("Found 1 of 3.") == 1
    assert re.search("39010001 Tides.* <b>39019999 not found.* rounded", words(page, "results"))
    saved = site.post("/list", data={"q": pasted, "csv": ""}).text.splitlines()
    assert saved[1].startswith("39010001,i20000017,b12345672,Tides of the North Sea,")
    assert len(saved) == 4
    assert "Found 2 of 2." in words(site.get("/search?q=39010001+b1000002"))
    assert "up to 5,000" in words(site.post("/list", data={"q": "39010001\n" * 5001}))


def follow(site, page, words):
    address = re.search(f'href="([^"]*)"[^>]*>{words}<', page.text)[1]
    return site.get(page.url.join(html.unescape(address)))


def test_results_come_in_pages_and_a_class_browses_the_shelf(rig, visit):
    ids, dvd = range(1000001, 1000031), {"code": "g", "value": "DVDs"}
    merge(rig.database, "bibs", *(bib(id, title="Tides", materialType=dvd) for id in ids))
    shelved = [
        item(id, on=[id], at=("main", "hbr")[id % 2], callNumber=f"QA{n + 8} .B2")
        for n, id in enumerate(ids)
    ]
    lent = item(2000001, due="2031-01-15T04:00:00Z", callNumber="DVD 7")
    merge(rig.database, "items", *shelved, lent)
    site = visit(rig)
    first = site.get("/search?q=tides")
    assert "30 bibs match" in words(first)
    assert "DVDs · b1000001x 1 of 2 items available" in words(first, "results")
    pages = first, follow(site, first, "Next")
    assert [int(id) for p in pages for id in re.findall(r"records/(\d+)", p.text)] == list(ids)

    def classes(page):
        return [int(number) for number in re.findall(r"QA(\d+)", words(page, "shelf"))]

    shelf = site.get("/search?q=qa9")
    assert classes(shelf) == list(range(9, 34))
    assert classes(follow(site, shelf, "Later")) == [34, 35, 36, 37]
    assert classes(follow(site, shelf, "Earlier")) == [8]
    assert classes(site.get("/search?q=QA"))[0] == 8
    local = follow(site, site.get("/search?q=DVD"), "Browse the shelf from here")
    assert "Status DVD 7 Tides main On loan, due 2031-01-15" in words(local, "shelf")


def test_a_record_has_its_marc_in_tag_order_and_to_download_and_its_price_as_money(site, library):
    tags = re.findall(r'class="tag">(\d{3})<', site.get("/records/1234567").text)
    assert (tags, len(tags) > 10) == (sorted(tags), True)
    saved = follow(site, site.get("/records/1234567"), "MARC file")
    assert 'filename="b12345672.mrc"' in saved.headers["content-disposition"]
    assert [len(bib.get_fields("245")) for bib in pymarc.MARCReader(saved.content)] == [1]
    assert "which is deleted" in words(site.get("/marc/1000003.xml"))
    cents = float(library.catalogue.record("orders", 400001)["fixedFields"]["10"]["value"])
    assert f"Est. Price 10 {cents / 100:.2f} " in words(site.get("/records/o400001"))


def test_a_bibs_items_and_a_scan_read_as_they_do_in_reports(lite, visit):
    merge(lite.database, "bibs", bib(1000001, title="Tides"))
    lent = item(2000001, due="2031-01-15T04:00:00Z", callNumber="|aDA171|b.N35 1966")
    merge(lite.database, "items", lent, item(2000002) | {"status": {"code": "m"}})
    site = visit(lite)
    listed = words(site.get("/records/b1000001"), "items")
    assert "DA171 .N35 1966 32000001 Main On loan, due 2031-01-15" in listed
    assert "· Missing" in words(site.get("/search?q=32000002"), "results")
