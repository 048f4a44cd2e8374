import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from adapter.catalogue.public import Gate
from adapter.catalogue.transformables import SierraRecord


def field(group, text, tag=None, **subfields):
    if not tag:
        return {"fieldTag": group, "content": text}
    parts = [{"tag": code, "content": value} for code, value in ({"a": text} | subfields).items()]
    return {"fieldTag": group, "marcTag": tag, "ind1": "0", "ind2": " ", "subfields": parts}


def exported(cli, rig, *options):
    lines = cli("export", "--public", *options, env=rig.env()).out.splitlines()
    return {int(found["sierraId"]): found for found in map(json.loads, lines)}


@pytest.mark.parametrize("options", [["--public"], ["--format", "marcxml"]], ids=" ".join)
def test_chosen_fields_cannot_switch_suppression_off(lite, cli, options):
    shown, hidden = (lite.catalogue.add("bibs", suppressed=flag) for flag in (False, True))
    lite.catalogue.add("items", 2000001, bibs=[shown], suppressed=True)
    lite.backfill(bibs_fields="title", items_fields="barcode")
    out = cli("export", *options, env=lite.env()).out
    assert [str(id) in out for id in (shown, hidden, 2000001)] == [True, False, False]


def test_staff_notes_orders_and_patrons_are_left_out_and_the_rest_stays(lite, cli):
    add = lite.catalogue.add
    secret = [field("x", "SECRET"), field("x", "SECRET", "500"), field("m", "SECRET")]
    own = [field("t", "Open title", "245"), field("n", "Open note, by .p5512345", "500")]
    own += [field("n", "SECRET"), field("n", "SECRET", "541"), field("y", "SECRET", "960")]
    own += [field("y", "SECRET", "880", **{"6": "541-01"})]
    bib = add("bibs", varFields=[*own, *secret], orders=[{"fund": "SECRET"}])
    add("items", bibs=[bib], varFields=[field("b", "Open code"), field("z", "SECRET"), *secret])
    add("items", bibs=[bib], varFields=[field("n", "SECRET"), field("y", "SECRET", "945")])
    run = [field("h", "Open run", "866", x="SECRET"), field("n", "SECRET"), *secret]
    run += [field("c", "Open shelf|xSECRET")]
    add("holdings", bibs=[bib], varFields=run, vendorCode="SECRET")
    add("orders", bibs=[bib], vendorRecordCode="SECRET")
    lite.backfill(keep_borrowers=True)
    text = json.dumps(exported(cli, lite))
    assert (text.count("Open "), "SECRET" in text, '"66"' in text) == (5, False, False)
    assert "5512345" not in text + cli("export", "--format", "marcxml", env=lite.env()).out


@pytest.mark.slow
def test_a_bib_that_is_hidden_later_comes_empty_so_that_an_index_can_drop_it(lite, cli):
    bib = lite.catalogue.add("bibs")
    lite.catalogue.add("items", bibs=[bib, 7777777])  # the second bib may be suppressed
    lite.backfill()
    before = exported(cli, lite)
    assert list(before) == [bib]
    lite.catalogue.edit("bibs", bib, suppressed=True)
    lite.once()
    assert exported(cli, lite) == {}
    gone = exported(cli, lite, "--after", before[bib]["sequence"])[bib]
    assert (gone["maybeBibRecord"], gone["itemRecords"]) == (None, {})


def test_the_codes_that_hide_a_record_from_marc_hide_it_here_too(lite, cli):
    shown, _ = (lite.catalogue.add("bibs", fixedFields={"31": {"value": code}}) for code in "-s")
    lite.backfill()
    Path("site.toml").write_text('[hide]\nbibs = { 31 = ["s"] }')
    assert list(exported(cli, lite, "--profile", "site.toml")) == [shown]


def test_codes_that_hide_records_are_refused_when_their_field_is_not_fetched(lite, cli):
    Path("site.toml").write_text('[hide]\nbibs = { 31 = ["s"] }')
    result = cli("export", "--public", "--profile", "site.toml", env=lite.env(bibs_fields="title"))
    assert (result.returncode, "ADAPTER_BIBS_FIELDS" in result.err) == (2, True)


def test_what_is_not_private_stays():
    stays = [
        field("n", "Gift of the author", "590") | {"ind1": " "},
        field("n", "Owned by Ann Hale", "361") | {"ind1": "1"},
        field("d", "Tides", "650", x="History"),
        field("y", "潮", "880", **{"6": "245-01"}),
        field("y", "潮", "880", **{"6": "500-00"}),
    ]
    goes = [field("x", "Check", "500", **{"6": link}) for link in ("880-00", "880-01")]
    loan = {str(n): {"value": "1"} for n in (62, 63, 65, 76)}
    data = {"callNumber": "|aQA9|xBy the desk|b.H3", "varFields": stays + goes, "fixedFields": loan}
    record = SierraRecord("items", "2000001", json.dumps(data), datetime.now(UTC), deleted=False)
    item = Gate().admit(record).data
    assert (item["callNumber"], list(item["fixedFields"])) == ("|aQA9|b.H3", ["62", "65", "76"])
    assert Gate().admit(replace(record, type="bibs")).data["varFields"] == stays
