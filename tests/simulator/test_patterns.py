"""The invented records are as untidy as real ones, so that they cannot hide a reader's faults."""

import re

import pytest

from adapter.simulator import Catalogue


@pytest.fixture(scope="module", params=[Catalogue.seeded, Catalogue.bulk])
def live(request):
    catalogue = request.param(500)
    return {
        type: [catalogue.record(type, id) for id in catalogue.ids(type, deleted=False)]
        for type in ("bibs", "items", "holdings")
    }


def tagged(records, tag):
    return [f for record in records for f in record["varFields"] if f.get("marcTag") == tag]


def values(records, number):
    return [r["fixedFields"][number]["value"] for r in records if number in r["fixedFields"]]


def test_an_008_ends_with_six_characters_of_the_leader_which_can_be_missing(live):
    assert {len(field["content"]) for field in tagged(live["bibs"], "008")} == {46}
    leaders = set()
    for bib in live["bibs"]:
        last = bib["varFields"][-1]
        leaders.add(leader := last["content"] if last["fieldTag"] == "_" else None)
        for field in tagged([bib], "008") if leader else ():
            assert field["content"][40:] == leader[5:8] + leader[17:19] + leader[8]
    assert None in leaders and len(leaders) > 2


def test_fields_come_by_group_with_the_leader_last(live):
    for record in (record for records in live.values() for record in records):
        groups = [field["fieldTag"].replace("_", "~") for field in record["varFields"]]
        assert groups == sorted(groups)


def test_some_bibs_are_brief_or_in_several_places_or_hold_old_load_data(live):
    bibs = live["bibs"]
    untagged = [{f["fieldTag"] for f in bib["varFields"] if "marcTag" not in f} for bib in bibs]
    assert any(groups >= set("atpi") for groups in untagged)
    assert "multi" in values(bibs, "26")
    assert all(tagged(bibs, tag) for tag in ("907", "945", "998"))
    assert tagged(live["items"], "945")


def test_bibs_have_valid_isbns_of_both_lengths_and_oclc_numbers(live):
    isbns = [f["subfields"][0]["content"].split()[0] for f in tagged(live["bibs"], "020")]
    assert {len(isbn) for isbn in isbns} == {10, 13}
    for isbn in isbns:
        weights, modulus = (range(10, 0, -1), 11) if len(isbn) == 10 else ([1, 3] * 6 + [1], 10)
        digits = map("0123456789X".index, isbn)
        assert sum(w * d for w, d in zip(weights, digits, strict=True)) % modulus == 0
    assert any(f["content"].startswith("ocm") for f in tagged(live["bibs"], "001"))
    assert any("(OCoLC)" in f["subfields"][0]["content"] for f in tagged(live["bibs"], "035"))


def test_items_have_marks_both_spellings_prices_in_cents_and_use_counts(live):
    items = live["items"]
    assert {item["callNumber"][:2] for item in items} > {"|a", "|h"}
    assert {type(count) for count in values(items, "76")} == {int, str}
    assert set(values(items, "57")) == {False, "false"}
    prices = set(values(items, "62"))
    assert {0, "0.000000"} < prices
    assert all(re.fullmatch(r"(0|\d{3,})(\.000000)?", str(price)) for price in prices)
    for item in items:
        ever, this_year, last_year = (int(*values([item], n)) for n in ("76", "109", "110"))
        assert ever >= this_year + last_year
        assert bool(ever) == ("78" in item["fixedFields"])


def test_an_item_on_loan_keeps_its_status_and_gains_a_due_date():
    catalogue = Catalogue.seeded(500)
    items = [catalogue.record("items", id) for id in catalogue.ids("items", deleted=False)]
    lent = [item for item in items if "duedate" in item["status"]]
    assert {item["status"]["code"] for item in lent} == {"-"}
    assert values(items, "65") == [item["status"]["duedate"] for item in lent]
    assert {item["status"]["code"] for item in items} > {"-", "m", "t"}


def test_marc_is_the_same_record_in_the_same_order_and_comes_only_when_asked(catalogue, client):
    id = catalogue.add("bibs", 1000001)
    [full], [bare] = (client.entries("bibs", fields=fields) for fields in (",", "marc"))
    assert "marc" not in full and bare.keys() == {"id", "marc"}
    *fields, leader = full["varFields"]
    assert bare["marc"]["leader"] == leader["content"]
    assert [tag for f in bare["marc"]["fields"] for tag in f] == [f["marcTag"] for f in fields]
    assert {"008": tagged([full], "008")[0]["content"]} in bare["marc"]["fields"]
    catalogue.edit("bibs", id, varFields=[{"marcTag": "001", "content": "edited"}])
    assert client.entries("bibs", fields="marc")[0]["marc"]["fields"] == [{"001": "edited"}]


def test_volumes_come_when_asked_for(sierra, client):
    sierra.catalogue = Catalogue.bulk(200)
    links = [link for item in client.walk("items", fields="volumes") for link in item["volumes"]]
    assert links and all(re.fullmatch(r"https://.*/volumes/\d+", link) for link in links)
