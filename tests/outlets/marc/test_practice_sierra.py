"""From a harvest of the practice Sierra to an export."""

import pytest

from tests.outlets.marc.records import by_yaz, lines


@pytest.fixture
def harvest(lite, copy):
    assert lite.database_url == copy.env["ADAPTER_DATABASE_URL"]
    lite.seed(400)
    return lite.backfill


@pytest.mark.slow
def test_all_that_is_untidy_in_the_practice_sierra_comes_out_right(harvest, copy):
    harvest()
    records = by_yaz(copy.written("sierra"), "marc")
    assert len(records) > 100 and copy.warnings == []
    assert {len(record["008"].data) for record in records if "008" in record} == {40}
    assert {record.leader[7] for record in records} == {"m", "s"}
    for record in records:
        assert [len(record.get_fields(tag)) for tag in ("245", "907", "998")] == [1, 1, 1]
        assert all(item["y"].startswith(".i") and "u" in item for item in record.get_fields("945"))
        assert "|" not in "".join(lines(record, "945"))


def test_a_copy_of_the_marc_field_alone_exports_what_var_fields_would(harvest, lite, copy):
    harvest(record_types="bibs", bibs_fields="marc")
    from_marc = {r["907"]["a"]: lines(r) for r in copy.records() if "008" in r}
    bibs = [lite.catalogue.record("bibs", id) for id in lite.catalogue.ids("bibs", deleted=False)]
    copy.add("bibs", *(bib | {"updatedDate": "2026-01-01T00:00:00Z"} for bib in bibs))
    from_var_fields = {r["907"]["a"]: lines(r) for r in copy.records() if "008" in r}
    assert len(from_var_fields) > 100 and from_var_fields.items() <= from_marc.items()


def test_an_items_volume_comes_from_group_v_and_not_from_its_volume_record(lite, copy):
    bib = lite.catalogue.add("bibs")
    links = ["https://sierra.example/iii/sierra-api/v6/volumes/1000007"]
    lite.catalogue.add("items", bibs=[bib], volumes=links, varFields=[])
    lite.backfill()
    [item] = lite.copy()[str(bib)]["items"].values()
    assert item["volumes"] == links
    assert "c" not in copy.record("sierra")["945"]


def test_a_sierra_with_no_volumes_is_harvested_without_them(lite):
    lite.faults.unknown_fields = {"volumes"}
    item = lite.catalogue.add("items", bibs=[1000001])
    lite.backfill(concurrency=1)
    assert list(lite.copy()["1000001"]["items"]) == [str(item)]
    asked = ["volumes" in r.params["fields"] for r in lite.sierra.requests if r.path == "items"]
    assert 1 <= sum(asked) <= 2 < len(asked)  # two windows can start before either is answered
