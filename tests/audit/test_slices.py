"""Each census compares a slice of the records in full."""

from datetime import UTC, datetime, timedelta

import pytest

from adapter import open_copy

THEN = datetime(2010, 5, 5, tzinfo=UTC)
WEEK = timedelta(days=7, minutes=1)


def backfilled(rig, count=40):
    rig.options |= {"record_types": "bibs", "deep_audit_interval": "28d"}
    ids = [rig.catalogue.add("bibs", at=THEN) for _ in range(count)]
    rig.backfill()
    return ids


def read_after(rig, time=WEEK, **options):
    rig.later(time)
    rig.sierra.requests.clear()
    rig.once(**options)
    return rig.records_served()


@pytest.mark.slow
def test_content_that_changed_in_silence_arrives_within_the_interval(rig):
    for id in backfilled(rig)[::3]:
        rig.catalogue.edit("bibs", id, silently=True)
    for _ in range(4):
        assert not rig.in_step()
        read_after(rig)
    assert (rig.in_step(), rig.status().complete) == (True, True)


@pytest.mark.slow
def test_each_census_reads_only_its_share_and_writes_nothing_if_it_agrees(lite):
    backfilled(lite)
    assert lite.records_served() == 40  # what a backfill has just read counts as compared
    lite.catalogue.drift()
    with open_copy(lite.database_url) as copy:
        position = copy.position()
        assert [read_after(lite) for _ in range(5)] == [11] * 5
        assert read_after(lite, 20 * WEEK) == 14
        assert copy.position() == position


@pytest.mark.slow
def test_status_says_since_when_all_content_has_been_compared(lite, cli):
    began = lite.catalogue.now()
    backfilled(lite)
    ages = []
    for _ in range(6):
        read_after(lite)
        ages.append(round((lite.status().types["bibs"].content_compared_since - began) / WEEK))
    assert ages == [0, 0, 0, 1, 2, 3]
    assert "all content compared since" in cli("status", env=lite.env()).out
    lite.audit(deep=True)
    assert round((lite.status().types["bibs"].content_compared_since - began) / WEEK) == 6


def test_no_claim_is_made_for_content_that_came_from_a_file(lite, cli):
    lite.options["record_types"] = "bibs"
    bib = lite.catalogue.add("bibs", at=THEN)
    lite.once()
    saved = f'{{"id": "{bib}", "updatedDate": "2010-05-05T00:00:00Z"}}'.encode()
    cli("import", "bibs", "-", stdin=saved, env=lite.env())
    read_after(lite, deep_audit_interval="off")
    assert lite.status().types["bibs"].content_compared_since is None


@pytest.mark.parametrize("added", ["author", "available"])
@pytest.mark.slow
def test_a_field_that_is_added_to_the_settings_arrives_the_same_way(lite, added):
    lite.options["bibs_fields"] = "title"
    backfilled(lite, 8)
    for _ in range(4):
        read_after(lite, bibs_fields=f"title,{added}")
    held = [bib["bib"] for bib in lite.copy().values()]
    served = [bib["bib"] for bib in lite.catalogue.state().values()]
    assert [added in bib for bib in held] == [added in bib for bib in served] != [False] * 8


def test_with_repair_off_a_slice_only_reports(lite):
    lite.catalogue.edit("bibs", backfilled(lite)[0], silently=True)
    read_after(lite, audit_repair=False)
    assert (lite.in_step(), lite.status().types["bibs"].differences) == (False, {"content": 1})


def test_a_copy_of_recent_time_does_not_read_the_records_that_it_lacks(lite):
    lite.options |= {"record_types": "bibs", "deep_audit_interval": "7d"}
    for _ in range(20):
        lite.catalogue.add("bibs", at=THEN)
    bib = lite.catalogue.add("bibs")
    lite.once()
    lite.later(timedelta(hours=1))
    lite.once()
    lite.catalogue.edit("bibs", bib, silently=True, title="Changed by Global Update")
    assert read_after(lite) == 2
    assert lite.copy()[str(bib)]["bib"]["title"] == "Changed by Global Update"


@pytest.mark.parametrize("repair", [False, True])
def test_regular_audits_do_not_keep_content_from_being_compared(lite, repair):
    lite.catalogue.edit("bibs", backfilled(lite, 4)[0], silently=True)
    lite.later(timedelta(days=4))
    assert lite.audit(repair=repair).remaining == 0
    read_after(lite, timedelta(days=4))
    assert lite.in_step()
