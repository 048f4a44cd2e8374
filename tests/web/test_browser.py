"""A real browser, on the real demo."""

import re
import shutil
from datetime import UTC, datetime
from urllib.parse import quote

import pytest

from adapter import derived
from adapter.reports.lists import REPORTS
from adapter.times import iso
from tests.reports.lists.test_inventory import shelve
from tests.reports.lists.test_site_reports import EXAMPLES
from tests.rig import wait_for

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=30_000)

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (path := next(found, None)):
        pytest.skip("Chromium is not on PATH; Debian's chromium package has it")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 360, "height": 700}) as context:
        page = context.new_page()
        page.clock.install()  # so that a test can skip the wait for a refresh
        yield page


def shows(page, locator, text):
    """Let the page refresh itself until it does."""
    wait_for(lambda: page.clock.fast_forward(5000) or text in locator.inner_text())


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
def test_from_the_demos_status_page_to_a_bib_an_item_a_report_and_a_search(page, lite):
    demo = lite.start("demo", "--listen", "127.0.0.1:0")
    url = wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+/(?=\s)", demo.log()))[0]
    asked, complaints = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    heading = page.get_by_role("heading", level=1)

    page.goto(url)
    shows(page, heading, "The copy is complete and current.")
    assert page.get_by_role("img", name="Covered from 1 Jan 1999").count() == 8
    assert fits(page)

    bibs = (page.request.get(f"{url}api/bibs/{n}").json() for n in range(1000001, 1000100))
    bib = next(b for b in bibs if b["itemRecords"] and "title" in b["maybeBibRecord"]["data"])
    page.keyboard.press("Tab")
    page.keyboard.type(bib["identifiers"][0]["value"])
    page.keyboard.press("Enter")
    expect(heading).to_have_text(bib["maybeBibRecord"]["data"]["title"])
    expect(page.locator("#marc")).to_contain_text("245")
    assert fits(page)

    item = min(bib["itemRecords"], key=int)
    page.locator("#items").get_by_role("link", name=f"i{item}").click()
    expect(heading).to_contain_text(f"Item i{item}")
    expect(page.locator("#bibs").get_by_role("link", name=bib["sierraId"])).to_be_visible()

    page.get_by_role("navigation", name="Main").get_by_role("link", name="Reports").click()
    page.get_by_role("link", name="Weeding").click()
    page.locator("summary", has_text="Location").click()
    page.get_by_label("Harbour branch").check()
    page.get_by_role("button", name="Show").click()
    expect(page.get_by_role("heading", name="rows at hbr")).to_be_visible()
    page.locator("thead").get_by_role("link", name="Title").click()
    expect(page.locator("[aria-sort=ascending]")).to_have_text("Title")
    assert page.locator(".chart rect").first.bounding_box()["width"] > 1
    assert fits(page)
    barcode = page.locator("[data-label=Barcode]").first.inner_text()
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert barcode in download.value.path().read_text().splitlines()[1]

    page.get_by_label("Find a record").fill(barcode)
    page.keyboard.press("Enter")
    expect(page.locator("#results")).to_contain_text("matched barcode")
    assert fits(page)
    for scanned, shown in [(f"i{item}", f"Item i{item}"), (barcode, f"“{barcode}”")] * 2:
        expect(page.get_by_label("Find a record")).to_be_focused()
        page.keyboard.type(f"{scanned}\n")
        expect(heading).to_contain_text(shown)

    page.get_by_role("link", name="Look up a list").click()
    expect(page.get_by_label("Barcodes or record ids")).to_be_focused()
    page.keyboard.type(f"{barcode}\n3.9011E+10\n")
    page.get_by_role("button", name="Look up").click()
    expect(heading).to_have_text("Found 1 of 2.")
    assert fits(page)
    expect(page.get_by_label("Barcodes or record ids")).to_have_value(f"{barcode}\n3.9011E+10\n")
    page.get_by_label("Find a record").fill("QA5")
    page.keyboard.press("Enter")
    expect(page.locator("#shelf")).to_contain_text("QA")
    assert fits(page)

    assert len(demo.log().partition(url)[2].splitlines()) <= 2  # the address is still in sight
    assert complaints == []  # a breach of the security policy would be one
    assert all(address.startswith(url) for address in asked)


def test_a_refresh_keeps_typing_and_focus_and_owns_up_when_it_fails(page, lite):
    assert lite.status().condition == "empty"  # which makes the copy that serve waits for
    service = lite.start("serve", listen="127.0.0.1:0", http_token="secret")
    page.goto("http://:secret@" + wait_for(lambda: re.search(r"http://(\S+)", service.log()))[1])
    heading, box = page.get_by_role("heading", level=1), page.get_by_label("Find a record")
    expect(heading).to_have_text("Nothing has been harvested yet.")

    box.press_sequentially("b12")
    lite.once()
    shows(page, heading, "The copy is current")
    page.keyboard.type("34")
    expect(box).to_have_value("b1234")

    link = page.get_by_role("link", name="All, as JSON")
    link.focus()
    lite.backfill()
    shows(page, heading, "The copy is complete and current.")
    expect(link).to_be_focused()
    expect(page.get_by_text("What to do")).to_be_hidden()

    service.terminate()
    shows(page, page.locator("#silence"), "The adapter is not answering")


def test_an_inventory_on_a_phone_shows_each_finding_as_it_is_scanned(
    page, lite, visit, monkeypatch
):
    monkeypatch.setattr(derived, "FAR", 2)
    site = visit(shelve(lite))
    with lite.database.write():  # holds the build up
        page.goto(f"{site.base_url}reports?report=inventory")
        expect(page.get_by_role("heading", name="Building the reporting tables")).to_be_visible()
    site.get("/api/search?q=tides")
    wait_for(lambda: all(lite.status().derived[it].current for it in ("reporting", "search")))
    page.clock.fast_forward(2000)
    page.locator("summary", has_text="Location").click()
    page.get_by_role("checkbox", name="Main").check()
    expect(page.get_by_label("scan along the shelf")).to_be_focused()
    for number, finding in [(1, "ok"), (9, "ok"), (11, "wrong-location"), (2, "ok"), (3, "ok")]:
        page.keyboard.type(f"{32000000 + number}\n")
        expect(page.locator(".last-scan")).to_contain_text(f"{finding} {32000000 + number}")
        expect(page.locator(".last-scan")).to_be_in_viewport()
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("out-of-order 32000009")
    expect(page.locator("#rows")).to_contain_text("not-scanned")
    assert fits(page)


@pytest.mark.slow
def test_no_page_has_an_accessibility_violation_at_either_width(page, lite, visit):
    from axe_playwright_python.sync_playwright import Axe

    catalogue = lite.seed(120)
    catalogue.add("bibs", 1234567, title="Tides of the North Sea")
    catalogue.add("bibs", 12345672)  # which the key b12345672 could mean too
    catalogue.add("items", 2000001, bibs=[1234567], barcode="39010001")
    lite.options["history"] = "forever"
    lite.backfill(reporting=True)
    since = quote(iso(moment := datetime.now(UTC)))
    wait_for(lambda: iso(datetime.now(UTC)) > iso(moment))
    catalogue.edit("bibs", 1234567, title="Tides of the Irish Sea")
    lite.once(reporting=True)
    site = visit(lite, reports_dir=EXAMPLES)
    site.get("/api/search?q=tides")
    wait_for(lambda: lite.status().derived["search"].current)
    reports = [
        *REPORTS,
        *("weeding&sort=title&location=main", "weeding&location=mian", "varfields&tag=6xx"),
        *("inventory&location=main&from=39010001%0A39011000002%0A39019999", "most-borrowed"),
        f"changes&since={since}",
    ]
    addresses = [
        *("", "search?q=the", "search?q=39010001", "search?q=zzz", "search?q=", "nowhere"),
        *("list", "search?q=39010001+39019999", "shelf?q=5", "records/b12345672"),
        *("records/1234567", "records/i2000001", "records/c1000001", "records/o100001"),
        "records/b7654321",
        *(f"reports?report={report}" for report in reports),
    ]
    found = []
    for address in addresses:
        page.goto(f"{site.base_url}{address}")
        page.evaluate("document.querySelectorAll('details').forEach((it) => (it.open = true))")
        for width, scheme in ((1280, "light"), (360, "dark")):
            page.set_viewport_size({"width": width, "height": 700})
            page.emulate_media(color_scheme=scheme)
            violations = Axe().run(page).response["violations"]
            found += [(address, width, it["id"], it["nodes"][0]["html"]) for it in violations]
            found += [] if fits(page) else [(address, width, "scrolls sideways")]
    assert found == []
    assert "Irish Sea" in page.locator("#rows").inner_text()
