"""What a record holds in each format."""

import io
import re
from pathlib import Path

import pytest
from lxml import etree

from adapter.outlets.export import export
from adapter.outlets.marc.profile import load_profile
from adapter.simulator import Catalogue
from tests.outlets.marc.records import (
    LEADER,
    SERIAL_008,
    by_pymarc,
    control,
    field,
    fixed,
    lines,
    untagged,
)
from tests.outlets.oai.harvester import every, listed, text
from tests.pages import A, B, live, merge


def marc(oai, page):
    """Each record, cut out of the reply's text as a harvester does it."""
    reply = oai.client.get("oai", params=dict(page[1].attrib)).content
    cut = re.findall(b"<metadata>(.*?)</metadata>", reply)
    return [by_pymarc(record, "marcxml")[0] for record in cut]


def dublin_core(oai):
    reply = oai.client.get("oai?verb=ListRecords&metadataPrefix=oai_dc").content
    [cut] = re.findall(b"<metadata>(.*?)</metadata>", reply)
    root = etree.fromstring(cut)
    assert root.tag == "{http://www.openarchives.org/OAI/2.0/oai_dc/}dc"
    return [f"{etree.QName(element).localname}: {element.text}" for element in root]


def test_any_title_is_well_formed_and_a_large_serial_is_whole(lite_copy, provide):
    title = field("245", "a<&]]>\x00\ud800\uffff é 𝄞")
    merge(lite_copy, "bibs", live(A, varFields=[title]))
    merge(lite_copy, "items", *(live(str(2000000 + n), bibIds=[A]) for n in range(5700)))
    oai, mended = provide(lite_copy), "<&]]>\ufffd\ufffd\ufffd é 𝄞"
    page = oai.first_page()
    assert every(page, "m:datafield[@tag='245']/*/text()") == [mended]
    assert len(every(page, "m:datafield[@tag='945']")) == 5700
    assert every(oai.first_page(metadataPrefix="oai_dc"), "dc:title/text()") == [mended]


def test_only_what_the_public_may_see_is_served_in_the_chosen_profile(lite_copy, provide):
    Path("site.toml").write_text(
        '[hide]\nbibs = {31 = ["n"]}\nitems = {60 = ["n"]}\n'
        '[items]\ntag = "952"\nsubfields = {y = "id", n = "group:x"}'
    )
    for_staff = [
        field("541", "aSECRET donor", indicators="0 "),
        field("590", "aSECRET note", group="x"),
        field("856", "uhttps://example.org", "xSECRET password"),
        field("960", "sSECRET price"),
    ]
    hidden = live(B, title="SECRET", fixedFields=fixed({31: "n"}))
    merge(lite_copy, "bibs", live(A, title="Tides", varFields=for_staff), hidden)
    merge(
        lite_copy,
        "items",
        live("2000001", bibIds=[A], varFields=[untagged("x", "SECRET")]),
        live("2000002", bibIds=[A], suppressed=True),
        live("2000003", bibIds=[A], fixedFields=fixed({60: "n"})),
    )
    oai = provide(lite_copy, marc_profile="site.toml")
    for prefix in ("marc21", "oai_dc"):
        page = oai.first_page(metadataPrefix=prefix)
        assert listed(page) == oai.all("ListIdentifiers") == [f"-{B}", A]
        assert b"SECRET" not in etree.tostring(page)
    [record] = marc(oai, oai.first_page())
    assert lines(record, "856", "952") == ["856 __ $uhttps://example.org", "952 __ $y.i20000017"]


def test_dublin_core_follows_the_crosswalk(lite_copy, provide):
    fields = [
        LEADER,
        control("008", SERIAL_008),
        field("020", "a0306406152", "z0000000000"),
        field("041", "aeng", "afre", "hgerlat"),
        field("082", "a551.46", "223"),
        field("100", "aHale, Ann,", "d1950-", "0http://id.example/1"),
        field("245", "6880-01", "aTides :", "ba history /", "cAnn Hale."),
        field("246", "aSea tides"),
        field("264", "aLeith :", "bQuay Press,", "c1972-"),
        field("300", "a3 volumes"),
        field("340", "apaper"),
        field("500", "aHas an index."),
        field("506", "aOpen."),
        field("530", "aAlso online."),
        field("534", "pOriginal:", "tThe tide book"),
        field("546", "aSummaries in French."),
        field("650", "aTides", "zNorth Sea", "vMaps."),
        field("651", "aScotland."),
        field("655", "aAlmanacs.", "2lcgft"),
        field("710", "aHarbour Trust."),
        field("780", "tTide tables", "w(OCoLC)1"),
        field("856", "uhttps://example.org/a/", "uhttps://example.org/b", "qtext/html"),
    ]
    merge(lite_copy, "bibs", live(A, varFields=fields))
    assert dublin_core(provide(lite_copy)) == [
        "title: Tides : a history / Ann Hale.",
        "title: Sea tides",
        "contributor: Hale, Ann, 1950-",
        "contributor: Harbour Trust.",
        "subject: 551.46",
        "subject: Tides--North Sea--Maps.",
        "coverage: Scotland.",
        "description: Has an index.",
        "description: Original: The tide book",
        "publisher: Leith : Quay Press",
        "date: 1972",
        "date: 1972-",
        "type: Text",
        "type: Collection",
        "type: Almanacs.",
        "format: paper",
        "format: text/html",
        "identifier: 0306406152",
        "identifier: https://example.org/a/",
        "identifier: https://example.org/b",
        "source: The tide book",
        "language: eng",
        "language: fre",
        "language: ger",
        "language: lat",
        "language: Summaries in French.",
        "relation: Also online.",
        "relation: Tide tables",
        "rights: Open.",
    ]


@pytest.mark.slow
def test_real_records_are_as_in_an_export_but_for_staff_fields(recordings, lite, provide):
    lite.serve(Catalogue.from_recordings(recordings))
    lite.backfill()
    export(lite.database, out := io.BytesIO(), "marcxml", warn=print, profile=load_profile())
    exported = {r.get_fields("907")[-1]["a"]: r for r in by_pymarc(out.getvalue(), "marcxml")}
    oai, served, titled = provide(lite.database), [], 0
    pages = [oai.first_page(), oai.first_page(metadataPrefix="oai_dc")]
    for page in pages:
        served += marc(oai, page) if every(page, "m:record") else []
        titled += len(every(page, "o:metadata/*[dc:title]"))
        if text(page, "resumptionToken"):
            pages.append(oai.next_page(page))
    assert len(served) == len(exported) > 20
    assert titled == sum("245" in record or "246" in record for record in served)
    for record in served:
        whole = exported[record["907"]["a"]]
        tags = ("001", "008", "100", "245", "650")
        assert (lines(record, *tags), str(record.leader)) == (
            lines(whole, *tags),
            str(whole.leader),
        )
        assert set(lines(record, "945")) <= set(lines(whole, "945"))
