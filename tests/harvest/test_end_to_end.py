"""Records through real HTTP into a real database."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import select

from adapter.store.schema import records
from tests.pages import exported

LONG_AGO = datetime(2005, 6, 1, tzinfo=UTC)


def test_the_export_equals_sierra_after_a_backfill_and_rounds_of_edits(rig):
    catalogue = rig.seed(600)
    rig.backfill(page_size=50)
    assert rig.in_step()
    for _ in range(3):
        catalogue.churn(120)
        assert not rig.in_step()
        rig.once(page_size=50)
        assert rig.in_step()
    for name, status in rig.status().types.items():
        assert status.records == len(catalogue.ids(name))
        assert status.deleted == len(catalogue.ids(name, deleted=True))


def test_a_deleted_item_leaves_its_bibs_though_its_updated_date_stays(lite):
    bib = lite.catalogue.add("bibs", at=LONG_AGO)
    item = lite.catalogue.add("items", bibs=[bib], at=LONG_AGO)
    lite.backfill()
    assert list(lite.copy()[str(bib)]["items"]) == [str(item)]
    lite.catalogue.delete("items", item)
    lite.once()
    assert lite.copy()[str(bib)]["items"] == {}


@pytest.mark.slow
def test_deletions_are_found_at_every_hour_in_the_farthest_time_zones(lite):
    catalogue = lite.catalogue
    for hours in (0, 7, 7, 7):
        catalogue.skew += timedelta(hours=hours)
        for offset in (-12, -7, 14):
            catalogue.utc_offset = offset
            bib = catalogue.add("bibs")
            lite.once(record_types="bibs")
            catalogue.delete("bibs", bib)
            lite.once(record_types="bibs")
            assert lite.copy()[str(bib)]["bib"]["deleted"]


def test_a_walk_crosses_from_seven_digit_ids_to_eight(lite):
    ids = [lite.catalogue.add("bibs", id) for id in (999_999, 9_999_999, 10_000_000, 10_000_001)]
    lite.once(page_size=2)
    assert list(lite.copy()) == [str(id) for id in ids]


@pytest.mark.slow
def test_reading_the_same_time_again_rewrites_nothing(rig):
    catalogue = rig.seed(200)
    catalogue.churn(60)
    rig.backfill()

    def revisions():
        with rig.database.read() as connection:
            return sorted(connection.scalars(select(records.c.revision)))

    before = exported(rig.database), revisions()
    rig.once()
    assert (exported(rig.database), revisions()) == before


def test_a_quiet_tick_costs_at_most_six_requests_a_type(lite):
    for name in ("bibs", "items", "holdings", "orders"):
        lite.catalogue.delete(name, lite.catalogue.add(name, at=LONG_AGO))
    lite.once()
    lite.sierra.requests.clear()
    lite.once()
    paths = [request.path for request in lite.sierra.requests]
    assert {path: paths.count(path) for path in paths} == {
        "token": 1, "bibs": 6, "items": 6, "holdings": 6, "orders": 6
    }  # fmt: skip


def test_a_suppressed_item_is_stored_with_its_flag(lite):
    item = lite.catalogue.add("items", bibs=[1000001])
    lite.once()
    lite.catalogue.edit("items", item, suppressed=True)
    lite.once()
    assert lite.copy()["1000001"]["items"][str(item)]["suppressed"] is True


def test_a_nul_and_a_lone_surrogate_are_stored_shown_and_exported(rig, cli):
    title = "a\x00b \ud800 c \\ud800 \U0001f4d6"
    bib = rig.catalogue.add("bibs", title=title)
    rig.catalogue.add("items", bibs=[bib], callNumber="\udc00")
    rig.once()
    rig.once()
    assert rig.in_step()
    for command in (["export"], ["show", bib]):
        document = json.loads(cli(*command, env=rig.env()).stdout)
        assert document["maybeBibRecord"]["data"]["title"] == title
    as_string = json.loads(cli("export", "--data-as-string", env=rig.env()).stdout)
    assert json.loads(as_string["maybeBibRecord"]["data"])["title"] == title


def test_borrower_numbers_reach_no_file_unless_a_setting_keeps_them(lite):
    fixed = {code: {"label": "Patron", "value": "7654321"} for code in ("66", "67")}
    item = lite.catalogue.add("items", bibs=[1000001], fixedFields=fixed | {"61": {"value": "3"}})
    lite.once()
    assert list(lite.copy()["1000001"]["items"][str(item)]["fixedFields"]) == ["61"]
    assert not any(b"7654321" in file.read_bytes() for file in Path().glob("copy.db*"))
    lite.once(keep_borrowers=True)
    assert lite.copy() == lite.catalogue.state(borrowers=True) != lite.catalogue.state()


def test_chosen_fields_are_asked_for_along_with_those_that_linking_needs(lite):
    item = lite.catalogue.add("items", bibs=[1000001])
    lite.once(items_fields="barcode")
    data = lite.copy()["1000001"]["items"][str(item)]
    assert set(data) == {"id", "updatedDate", "deleted", "suppressed", "bibIds", "barcode"}
