"""A harvester that follows the copy misses no change."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pytest
from sickle.oaiexceptions import NoRecordsMatch
from sqlalchemy import text as sql

from adapter.catalogue.feed import announce_again
from adapter.harvest.merger import Merger
from adapter.outlets.oai import listing
from adapter.store.read_only import ReadOnlySqlite
from benchmarks.oai import fill
from tests.outlets.oai.harvester import StrictSickle, error, every, listed, number, spelt, text
from tests.pages import A, B, C, live, merge, page, stub
from tests.rig import wait_for
from tests.store.test_opening import plainly

D, E = "1000004", "1000005"
LATER = "2024-03-02T09:00:00Z"


def test_a_datestamp_is_when_the_copy_took_the_change_in(copy, oai, clock):
    merge(copy, "bibs", live(A, "2005-01-01T00:00:00Z"), live(B), live(C))
    assert oai.all(from_="2030-05-04") == [A, B, C]
    clock.run(60)
    since = oai.response_date()
    assert (since, oai.all(from_=since)) == ("2030-05-05T12:01:00Z", [])
    merge(copy, "items", live("2000001", "2006-01-01T00:00:00Z", bibIds=[A]))
    merge(copy, "bibs", stub(B))
    assert oai.all(from_=since) == [A, f"-{B}"]


def test_a_write_that_is_open_during_a_call_comes_in_the_next_harvest(copy, oai, clock):
    merge(copy, "bibs", live(A))
    clock.run(60)
    with copy.write() as connection:
        Merger(copy).merge(connection, page("bibs", live(B)))
        clock.run(2)
        since = oai.response_date()
        assert oai.all() == [A]
        clock.run(1)
    assert B in oai.all(from_=since)
    assert (since, oai.response_date()) == ("2030-05-05T12:00:00Z", "2030-05-05T12:01:03Z")


def test_a_role_that_only_reads_sees_an_open_write(postgres_url, clock, provide):
    with clock.open(postgres_url) as copy:
        with plainly(postgres_url) as owner:
            owner.execute(sql("CREATE ROLE harvesters"))
            owner.execute(sql("GRANT SELECT ON ALL TABLES IN SCHEMA public TO harvesters"))
        merge(copy, "bibs", live(A))
        clock.run(60)
        with clock.open(f"{postgres_url}&options=-crole%3Dharvesters") as reader:
            oai = provide(reader)
            assert (oai.response_date(), oai.all()) == ("2030-05-05T12:01:00Z", [A])
            with copy.write():
                assert oai.response_date() == "2030-05-05T12:00:00Z"


def test_a_user_who_cannot_write_the_file_holds_the_date_back_while_it_is_open(clock, provide):
    with clock.open("sqlite:///copy.db") as copy:
        merge(copy, "bibs", live(A))
        clock.run(60)
        oai = provide(ReadOnlySqlite(Path("copy.db").resolve(), copy.clocks))
        assert oai.response_date() == "2030-05-05T12:00:00Z"
    assert (oai.response_date(), oai.all()) == ("2030-05-05T12:01:00Z", [A])


@pytest.mark.parametrize("before, after", [(0, -3600), (3600, -3600), (-3600, 0)])
def test_a_clock_that_is_set_around_a_call_hides_no_change(clock, provide, before, after):
    with clock.open("sqlite:///copy.db") as copy, clock.open("sqlite:///copy.db") as served:
        oai = provide(served)
        merge(copy, "bibs", live(A))
        clock.run(60)
        clock.wall += before
        since = oai.response_date()
        clock.wall += after
        merge(copy, "bibs", live(B))
        assert B in oai.all(from_=since)


def test_changes_and_a_restart_between_pages_skip_nothing(copy, oai, provide, small_pages):
    merge(copy, "bibs", *map(live, (A, B, C, D, E)))
    first = oai.first_page(metadataPrefix="oai_dc")
    assert re.fullmatch(r"[\w.]+", text(first, "resumptionToken"), re.ASCII)
    merge(copy, "bibs", live(A, LATER), live(C, LATER))
    restarted = provide(copy)
    assert (listed(first), restarted.rest(first)) == ([A, B], [D, E, A, C])
    assert restarted.rest(first) == [D, E, A, C]
    assert len(every(restarted.next_page(first), "dc:type")) == 2


def test_only_the_last_page_of_several_has_an_empty_token(lite_copy, provide, small_pages):
    oai = provide(lite_copy)
    merge(lite_copy, "bibs", live(A), live(B))
    merge(lite_copy, "items", live("2000001", bibIds=[E]))
    assert text(oai.first_page(), "resumptionToken") is None
    merge(lite_copy, "bibs", live(C), live(D))
    assert text(oai.next_page(oai.first_page()), "resumptionToken") == ""


def test_a_token_keeps_the_range_and_never_leads_to_an_empty_page(copy, oai, clock, small_pages):
    merge(copy, "bibs", *map(live, (A, B, C, D)))
    clock.run(1)
    merge(copy, "bibs", live(E))
    first = oai.first_page(until="2030-05-05T12:00:00Z")
    assert oai.rest(first) == [C, D]
    merge(copy, "bibs", live(C, LATER), live(D, LATER))
    assert oai.rest(first) == [C]


@pytest.mark.parametrize(
    ("database_url", "count"),
    [("sqlite", 450), ("postgres", 450), pytest.param("sqlite", 100_000, marks=pytest.mark.slow)],
    indirect=["database_url"],
)
def test_bibs_that_share_a_datestamp_each_come_once(copy, oai, count):
    ids = fill(copy, count)
    second = "2030-05-05T12:00:00Z"
    assert oai.all("ListIdentifiers", from_=second, until=second) == list(map(str, ids))
    assert len(listed(oai.first_page())) == listing.PAGE_SIZE


def test_every_range_is_found_in_a_feed_with_gaps(lite_copy, provide, clock):
    oai, start, latest = provide(lite_copy), clock.wall, {}
    for second, id in enumerate((A, B, A, C, D, C, C, E)):
        merge(lite_copy, "bibs", live(id, f"2024-03-01T09:00:0{second}Z"))
        latest[id] = second
        clock.run(1)
    for first in range(-1, 9):
        for last in (first, first + 2):
            wanted = [id for id in sorted(latest, key=latest.get) if first <= latest[id] <= last]
            assert oai.all(from_=spelt(start + first), until=spelt(start + last)) == wanted


def test_a_suppressed_bib_is_deleted_until_it_is_shown_again(copy, oai, clock):
    merge(copy, "bibs", live(A, suppressed=True, title="Secret"), live(B))
    merge(copy, "bibs", vanished=[int(B)], repair=True, fetched=1.0)
    hidden = oai.first_page()
    assert listed(hidden) == oai.all("ListIdentifiers") == [f"-{A}", f"-{B}"]
    assert every(hidden, "o:metadata") == []
    clock.run(1)
    merge(copy, "bibs", live(A, LATER, title="Shown"))
    shown = oai.first_page(from_=oai.response_date())
    assert (listed(shown), "Shown" in every(shown, "m:subfield/text()")) == ([A], True)
    assert text(shown, "datestamp") > text(hidden, "datestamp")


def test_a_bib_that_only_items_name_is_neither_live_nor_deleted(copy, oai):
    merge(copy, "items", live("2000001", bibIds=[A]))
    asked = {"metadataPrefix": "marc21", "identifier": "oai:sierra.local:b1000001x"}
    assert (oai.all(), error(oai.ask("GetRecord", **asked))) == ([], "idDoesNotExist")
    merge(copy, "bibs", live(A))
    assert oai.all() == listed(oai.ask("GetRecord", **asked)) == [A]


def test_after_a_restore_everything_has_a_new_datestamp(copy, oai, clock, small_pages):
    merge(copy, "bibs", live(A), live(B), stub(C))
    clock.run(7 * 86400)
    since, interrupted = oai.response_date(), oai.first_page()
    announce_again(copy)
    assert oai.all(from_=since) == oai.rest(interrupted) == [A, B, f"-{C}"]


class Index:
    """Follows as VuFind does: from the date of the Identify before its last harvest."""

    def __init__(self, url, method):
        self.sickle, self.since, self.titles = StrictSickle(url, method, timeout=30), {}, {}

    def harvest(self):
        date = text(self.sickle.harvest(verb="Identify").xml, "responseDate")
        with suppress(NoRecordsMatch):
            for record in self.sickle.ListRecords(metadataPrefix="oai_dc", **self.since):
                self.titles.pop(id := number(record.header.identifier), None)
                if not record.deleted:
                    self.titles[id] = record.metadata["title"][0]
        self.since = {"from": date}
        return self.titles


def test_sickle_ends_with_every_record_though_they_change_throughout(copy, oai, clock, monkeypatch):
    def write():
        for turn in range(40):
            id, hidden = str(1000001 + turn * 7 % 15), turn % 5 == 0
            bib = live(id, spelt(1.7e9 + turn), title=f"Edition {turn}", suppressed=hidden)
            with copy.write() as connection:
                Merger(copy).merge(connection, page("bibs", bib))
                clock.run(2)
                time.sleep(0.01)  # so that calls fall inside a write, and between two
            time.sleep(0.005)
            wanted[id] = None if hidden else bib["title"]

    monkeypatch.setattr(listing, "PAGE_SIZE", 3)
    index, wanted = Index(f"{oai.client.base_url}oai", "POST"), {}
    with ThreadPoolExecutor() as pool:
        writing = pool.submit(write)
        while not writing.done():
            index.harvest()
        writing.result()
    assert index.harvest() == {id: title for id, title in wanted.items() if title}


@pytest.mark.slow
def test_sickle_follows_serve_beside_a_service_that_has_no_oai_setting(rig):
    def live_bibs():
        bibs = rig.catalogue.snapshot()["bibs"]
        return {str(bib.id) for bib in bibs if not bib.deleted} - hidden

    # Old, or every poll would read them all again, and an edit would wait behind that.
    old = rig.catalogue.now() - timedelta(days=30)
    ids, hidden = [rig.catalogue.add("bibs", 1000000 + n, at=old) for n in range(450)], set()
    rig.options |= {"record_types": "bibs", "page_size": 50}
    rig.start("run", "--backfill", window_interval="0.3s", window_length="1m")
    server = rig.start("serve", listen="127.0.0.1:0", oai_admin_email="a@b.example")
    url = wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+/", server.log()))[0]
    index = Index(f"{url}oai", "GET")
    wait_for(lambda: index.harvest().keys() == live_bibs())
    for edited, deleted, suppressed in zip(ids[:5], ids[5:10], ids[10:15], strict=True):
        title = {"fieldTag": "t", "content": f"New {edited}"}
        rig.catalogue.edit("bibs", edited, varFields=[title])
        rig.catalogue.delete("bibs", deleted)
        rig.catalogue.edit("bibs", suppressed, suppressed=True)
        hidden.add(str(suppressed))
        wait_for(lambda: index.harvest().keys() == live_bibs())
    wait_for(lambda: all(index.harvest()[str(id)] == f"New {id}" for id in ids[:5]))
    assert len(index.titles) == 440
