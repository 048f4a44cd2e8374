import json
from datetime import UTC, datetime, timedelta

import pytest

from adapter.catalogue.feed import changes_after
from tests.pages import exported

THEN = datetime(2010, 5, 5, tzinfo=UTC)


def found(report):
    return {
        (name, difference): [int(id) for id in ids]
        for name, findings in report.types.items()
        for difference, ids in findings.examples.items()
    }


def shelf(rig, count=3):
    bibs = [rig.catalogue.add("bibs", at=THEN) for _ in range(count)]
    return bibs, [rig.catalogue.add("items", bibs=[bib], at=THEN) for bib in bibs]


@pytest.mark.slow
def test_a_faithful_copy_has_no_differences_and_is_checked_cheaply(lite):
    lite.seed(300).churn(50)
    lite.backfill()
    lite.sierra.requests.clear()
    report = lite.audit()
    assert found(report) == {}
    assert sum(findings.checked for findings in report.types.values()) >= 290
    assert not any(
        "varFields" in request.params.get("fields", "") for request in lite.sierra.requests
    )
    assert found(lite.audit(deep=True)) == {}


@pytest.mark.slow
def test_each_kind_of_hidden_change_is_reported_and_repaired(rig):
    catalogue = rig.catalogue
    bibs, items = shelf(rig)
    rig.backfill()
    catalogue.edit("bibs", bibs[0], at=THEN + timedelta(days=1))
    catalogue.edit("items", items[0], bibs=[bibs[1]], silently=True)
    catalogue.vanish("items", items[2])
    missing = catalogue.add("orders", bibs=[bibs[0]], at=THEN)
    rig.once()
    expected = {
        ("bibs", "stale"): [bibs[0]],
        ("items", "mislinked"): [items[0]],
        ("items", "gone"): [items[2]],
        ("orders", "missing"): [missing],
    }
    before = exported(rig.database)
    assert found(rig.audit()) == expected
    assert exported(rig.database) == before
    assert rig.status().audit.remaining == 4

    report = rig.audit(repair=True)
    assert (found(report), report.remaining) == (expected, 0)
    assert rig.in_step()
    assert found(rig.audit(deep=True)) == {}


@pytest.mark.slow
def test_only_a_deep_audit_sees_content_and_it_ignores_computed_fields(lite):
    bibs, _ = shelf(lite)
    lite.backfill()
    lite.catalogue.edit("bibs", bibs[0], silently=True, title="Changed by Global Update")
    lite.catalogue.drift()
    assert found(lite.audit()) == {}
    assert found(lite.audit(deep=True, repair=True)) == {("bibs", "stale"): [bibs[0]]}
    assert lite.copy()[str(bibs[0])]["bib"]["title"] == "Changed by Global Update"


def test_an_audit_waits_out_a_hiccup_and_keeps_the_findings_of_other_types(lite):
    bibs, _ = shelf(lite)
    lite.backfill()
    lite.catalogue.vanish("bibs", bibs[0])
    lite.faults.next.extend(["rate-exceeded"] * 8)
    assert lite.audit().remaining == 1
    assert lite.audit(record_types="orders").remaining == 0
    assert lite.status().audit.remaining == 1


def test_records_from_before_wanted_time_are_not_missing(lite):
    shelf(lite)
    lite.once()
    assert found(lite.audit()) == {}


@pytest.mark.slow
def test_edits_made_during_the_audit_are_no_false_alarm_harvested_or_not(lite):
    catalogue = lite.seed(200)
    lite.backfill()
    catalogue.skew += timedelta(seconds=2)

    def edit(request):
        lite.sierra.before_request = None
        catalogue.skew += timedelta(seconds=1)
        catalogue.churn(15)
        if request.path == "items":
            lite.once()
        lite.sierra.before_request = edit

    lite.sierra.before_request = edit
    for deep in (False, True):
        report = lite.audit(deep=deep)
        assert found(report) == {}
    assert sum(findings.awaited for findings in report.types.values())


def test_edits_that_a_stalled_service_missed_are_differences(lite):
    bibs, _ = shelf(lite)
    lite.backfill()
    lite.catalogue.edit("bibs", bibs[1])
    lite.catalogue.skew += timedelta(hours=3)
    assert found(lite.audit()) == {("bibs", "stale"): [bibs[1]]}


@pytest.mark.slow
def test_a_repair_follows_sierra_back_to_a_restored_backup(rig):
    catalogue = rig.seed(150)
    backup = catalogue.snapshot()
    catalogue.churn(60)
    rig.backfill()
    catalogue.restore(backup)
    rig.once()
    assert not rig.in_step()
    assert rig.audit(repair=True).remaining == 0
    assert rig.in_step()
    for name, status in rig.status().types.items():
        assert status.records == len(catalogue.ids(name))
        assert status.deleted == len(catalogue.ids(name, deleted=True))


@pytest.mark.slow
def test_a_repair_leaves_a_record_that_changed_while_its_page_was_on_the_way(lite):
    bibs, _ = shelf(lite)
    lite.backfill()
    lite.catalogue.edit("bibs", bibs[0], at=THEN - timedelta(days=1), title="From the backup")
    backup = lite.catalogue.snapshot()

    def harvest_a_newer_version(request):
        if request.path == "bibs" and "varFields" in request.params["fields"]:
            lite.sierra.before_request = None
            lite.catalogue.edit("bibs", bibs[0], title="Newer")
            lite.once()
            lite.catalogue.restore(backup)  # so that the repair's reply is the older one

    lite.sierra.before_request = harvest_a_newer_version
    lite.audit(repair=True)
    assert lite.copy()[str(bibs[0])]["bib"]["title"] == "Newer"


@pytest.mark.slow
def test_a_vanished_bib_is_a_tombstone_until_sierra_serves_it_again(rig):
    bibs, items = shelf(rig)
    rig.backfill()
    whole = rig.catalogue.snapshot()
    rig.catalogue.vanish("bibs", bibs[0])
    rig.audit(repair=True)
    document = exported(rig.database)[str(bibs[0])]
    assert (document["maybeBibRecord"], list(document["itemRecords"])) == (None, [str(items[0])])
    with rig.database.read() as connection:
        last = changes_after(connection, 0, 99)[-1]
    assert (last.id, last.deleted) == (str(bibs[0]), True)

    rig.catalogue.restore(whole)
    assert found(rig.audit(repair=True)) == {("bibs", "missing"): [bibs[0]]}
    assert rig.in_step()


@pytest.mark.slow
def test_a_repair_will_not_remove_many_records_without_force(lite, cli):
    bibs, _ = shelf(lite, 110)
    lite.backfill()
    for bib in bibs[:101]:
        lite.catalogue.vanish("bibs", bib)
    refused = cli("audit", "--repair", env=lite.env())
    assert (refused.returncode, "--force" in refused.err) == (1, True)
    assert lite.status().types["bibs"].records == 110
    assert "101 differences" in cli("status", env=lite.env()).out

    forced = cli("audit", "--repair", "--force", "--json", env=lite.env())
    assert (forced.returncode, json.loads(forced.out)["types"]["bibs"]["repaired"]) == (0, 101)
    assert lite.in_step()


@pytest.mark.slow
def test_short_pages_and_unreadable_records_are_never_taken_for_gone(lite):
    bibs, _ = shelf(lite, 9)
    lite.backfill()
    lite.faults.max_limit = 2
    lite.faults.damaged = {("bibs", bibs[3])}
    lite.faults.garbled = {("bibs", bibs[6]): "id"}
    report = lite.audit(repair=True)
    assert (report.types["bibs"].gone, report.types["bibs"].unreadable) == (0, 2)
    assert lite.in_step()
