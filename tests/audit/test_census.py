"""The comparison that the adapter makes by itself."""

import json
import time
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from adapter import open_copy
from adapter.audit import comparison
from adapter.errors import AdapterError
from adapter.harvest import workers
from adapter.sierra.client import ATTEMPTS
from adapter.times import BEGINNING
from tests.pages import A, B, live, merge
from tests.rig import wait_for

THEN = datetime(2010, 5, 5, tzinfo=UTC)
WEEK = timedelta(days=7, minutes=1)
COMPLETE = "The copy is complete and current."
QUICK = {"window_length": "1s", "window_interval": "0.5s"}


def bibs(rig, count):
    rig.options["record_types"] = "bibs"
    return [rig.catalogue.add("bibs", at=THEN) for _ in range(count)]


def is_census(request):
    return request.params.get("limit") == "2000" and "updatedDate" not in request.params


def problems(rig, **options):
    return " ".join(problem.message for problem in rig.status(**options).problems)


def test_a_backfill_ends_verified_and_the_count_includes_stubs(rig, cli):
    rig.seed(300)
    assert (
        json.loads(cli("status", "--json", env=rig.env()).out)["types"]["bibs"]["verified"] is None
    )
    assert cli("run", "--once", "--backfill", env=rig.env()).returncode == 0
    status = json.loads(cli("status", "--json", env=rig.env()).out)
    assert status["summary"] == COMPLETE
    assert status["types"]["bibs"]["deleted"] > 0
    for found in status["types"].values():
        verified = found["verified"]
        assert (verified["records"], verified["differences"]) == (found["records"], 0)
    assert status["types"]["bibs"]["verified"]["at"] in cli("status", env=rig.env()).out


def test_covered_time_alone_is_never_called_complete(lite):
    bibs(lite, 3)
    lite.backfill(audit_interval="off")
    status = lite.status()
    assert (status.healthy, status.types["bibs"].verified) == (True, None)
    assert "complete" not in status.summary
    assert not any(map(is_census, lite.sierra.requests))


def test_an_entry_left_out_of_the_backfill_is_fetched_by_the_census(rig):
    bibs(rig, 30)

    def leave_one_out(request):
        if "varFields" in request.params.get("fields", "") and "updatedDate" in request.params:
            rig.faults.next.append("left-out")

    rig.sierra.before_request = leave_one_out
    rig.backfill(page_size=10, concurrency=1)
    assert rig.in_step()
    assert rig.status().audit.types["bibs"].repaired > 0


@pytest.mark.parametrize("census", ["7d", "off"])
def test_a_backfill_brings_records_dated_before_1999_and_in_the_future(lite, census):
    for year in (1970, 1998, 2010, 2090):
        lite.catalogue.add("bibs", at=THEN.replace(year=year))
        lite.catalogue.delete("items", lite.catalogue.add("items"), at=THEN.replace(year=year))
    lite.backfill(audit_interval=census)
    assert lite.in_step()
    assert lite.status().types["items"].records == 4


def test_an_audit_names_such_records_when_the_copy_lacks_them(lite):
    bibs(lite, 2)
    lite.backfill()
    for year in (1998, 2090):
        lite.catalogue.add("bibs", at=THEN.replace(year=year))
    assert lite.audit().types["bibs"].missing == 2


@pytest.mark.slow
def test_a_weekly_census_mends_dates_flags_and_links_that_changed_in_silence(rig):
    catalogue = rig.catalogue
    one, two = (catalogue.add("bibs", at=THEN) for _ in range(2))
    item = catalogue.add("items", bibs=[one], at=THEN)
    rig.backfill()
    catalogue.edit("bibs", one, silently=True, suppressed=True)
    catalogue.edit("bibs", two, at=THEN - WEEK)
    catalogue.edit("items", item, silently=True, bibs=[two])
    catalogue.skew += timedelta(days=6)
    rig.once()
    assert not rig.in_step()
    catalogue.skew = WEEK
    rig.once()
    assert rig.in_step()
    assert rig.status().summary == COMPLETE


def test_a_census_that_only_reports_fails_the_backfill_and_changes_nothing(lite, cli):
    ids = bibs(lite, 3)
    lite.backfill(audit_interval="off")
    lite.catalogue.edit("bibs", ids[0], silently=True, suppressed=True)
    result = cli("run", "--once", "--backfill", env=lite.env(audit_repair=False))
    assert (result.returncode, "audit --repair" in result.err) == (1, True)
    assert not lite.in_step()
    status = lite.status()
    assert (status.types["bibs"].verified.differences, status.condition) == (1, "attention")
    lite.backfill()
    assert lite.in_step()


def test_a_quarantined_record_is_reported_and_does_not_fail_the_run(lite, cli):
    ids = bibs(lite, 5)
    lite.faults.garbled = {("bibs", ids[2]): "date"}
    result = cli("run", "--once", "--backfill", env=lite.env())
    assert (result.returncode, "quarantine" in result.err) == (0, True)
    assert lite.status().summary != COMPLETE


def test_a_copy_of_recent_time_has_its_first_census_after_an_interval(lite):
    bibs(lite, 3)
    lite.catalogue.add("bibs")
    lite.once()
    status = lite.status()
    assert (status.types["bibs"].verified, "complete" in status.summary) == (None, False)
    lite.catalogue.skew += WEEK
    lite.once()
    status = lite.status()
    assert (status.types["bibs"].verified.records, len(lite.copy())) == (1, 1)
    assert "complete for changes since" in status.summary


def test_an_overdue_census_ends_the_claim_of_completeness(lite):
    bibs(lite, 3)
    lite.backfill()
    lite.catalogue.skew += 2 * WEEK
    lite.once(audit_interval="off")
    assert "complete" not in lite.status().summary
    assert "overdue" in problems(lite, audit_interval="7d")


@pytest.mark.slow
def test_a_vanished_record_goes_only_when_absent_twice_a_window_length_apart(rig):
    ids = bibs(rig, 3)
    rig.backfill()
    rig.catalogue.vanish("bibs", ids[0])
    rig.catalogue.skew += WEEK
    options = {"window_length": "3s", "window_interval": "1s"}
    rig.once(**options)
    assert str(ids[0]) in rig.copy()
    assert rig.status().types["bibs"].verified.differences == 1
    time.sleep(3)
    rig.once(**options)
    assert rig.in_step()
    assert rig.status().types["bibs"].verified.differences == 0


@pytest.mark.slow
def test_seconds_of_empty_listings_remove_nothing_and_show_as_a_problem(lite):
    for _ in range(80):
        lite.catalogue.add("orders", bibs=[1000001], at=THEN)
    lite.options |= QUICK | {"record_types": "orders", "audit_interval": "0.2s"}
    lite.options["audit_repair"] = True
    lite.backfill()
    lite.start("run")
    with open_copy(lite.database_url) as copy:
        position, asked = copy.position(), lite.sierra.stats()["requests"]
        wait_for(lambda: lite.sierra.stats()["requests"] > asked + 5)
        lite.faults.empty_types = {"orders"}
        time.sleep(2.5)
        shown = problems(lite)
        lite.faults.empty_types = set()
        assert copy.position() == position
        assert "lists no orders" in shown
        wait_for(lambda: lite.status().summary == COMPLETE)
        assert copy.position() == position


def test_a_repair_by_hand_needs_force_when_sierra_lists_none_of_a_type(lite):
    bibs(lite, 80)
    lite.backfill()
    lite.faults.empty_types = {"bibs"}
    assert lite.audit(repair=True).types["bibs"].refused
    assert lite.in_step()
    assert lite.audit(repair=True, force=True).remaining == 0
    assert lite.copy() == {}


def test_a_refused_audit_leaves_the_removals_that_a_census_planned(lite):
    ids = bibs(lite, 80)
    lite.backfill()
    lite.catalogue.vanish("bibs", ids[0])
    lite.catalogue.skew += WEEK
    lite.once()
    lite.faults.empty_types = {"bibs"}
    assert lite.audit(repair=True).types["bibs"].refused
    assert len(lite.copy()) == 80


def test_a_type_that_seemed_empty_throughout_its_backfill_is_looked_at_again(lite):
    bibs(lite, 5)
    lite.faults.empty_types = {"bibs"}
    lite.backfill()
    lite.faults.empty_types = set()
    lite.catalogue.skew += timedelta(minutes=31)
    lite.once()
    assert lite.in_step()


def test_a_backfill_that_falls_within_a_spell_of_empty_listings_waits_it_out(lite):
    bibs(lite, 5)
    lite.faults.next.extend(["false-empty"] * 15)  # all its windows, and the census's first look
    lite.backfill()
    assert lite.in_step()


@pytest.mark.slow
def test_a_census_never_removes_many_records(lite):
    ids = bibs(lite, 110)
    lite.backfill()
    for id in ids[:101]:
        lite.catalogue.vanish("bibs", id)
    lite.catalogue.skew += WEEK
    for _ in range(2):
        lite.once(window_length="0.2s", window_interval="0.1s")
        time.sleep(0.2)
    assert len(lite.copy()) == 110
    assert any("--force" in problem.command for problem in lite.status().problems)


def test_a_shallow_comparison_keeps_a_deep_ones_findings_until_they_are_mended(lite, cli):
    lite.options["deep_audit_interval"] = "off"
    ids = bibs(lite, 3)
    lite.backfill()
    lite.catalogue.edit("bibs", ids[0], silently=True, title="Changed by Global Update")
    assert lite.audit(deep=True).remaining == 1
    assert lite.audit().remaining == 0
    lite.catalogue.skew += WEEK
    lite.once()
    status = lite.status()
    assert ["--deep --repair" in problem.command for problem in status.problems] == [True]
    assert status.summary != COMPLETE
    assert cli("fetch", ids[0], env=lite.env()).returncode == 0
    assert (lite.status().problems, lite.status().summary) == ([], COMPLETE)


@pytest.mark.slow
def test_a_census_that_fails_on_one_type_shows_and_does_not_list_the_others_again(lite):
    lite.seed(100)

    def fail_on_items(request):
        if request.path == "items" and is_census(request):
            lite.faults.next.append("503")

    lite.backfill(audit_interval="off")
    lite.sierra.before_request, lite.faults.retry_after = fail_on_items, 0
    lite.start("run", concurrency=1, window_interval="1s")
    wait_for(lambda: "census" in problems(lite) and lite.status().types["orders"].verified)
    time.sleep(1.5)
    listings = [r for r in lite.sierra.requests if is_census(r) and "id" not in r.params]
    assert [request.path for request in listings].count("bibs") == 1
    assert "items" in problems(lite)
    assert lite.status().summary != COMPLETE


def test_a_census_resumes_where_it_stopped(rig):
    bibs(rig, 60)
    rig.backfill(audit_interval="off")
    rig.faults.max_limit = 5

    def listed():
        return sum(request.entries for request in rig.sierra.requests if is_census(request))

    roles = rig.sierra.roles
    rig.sierra.before_request = lambda _: listed() >= 30 and setattr(rig.sierra, "roles", set())
    with pytest.raises(AdapterError, match="Bibs Read"):
        rig.once()
    rig.sierra.before_request, rig.sierra.roles = None, roles
    rig.once()
    assert (listed(), rig.status().types["bibs"].verified.records) == (60, 60)


@pytest.mark.parametrize(
    "replies",
    [
        ["false-empty", None, None, "false-empty"],
        ["false-empty", "short-page"],
        ["false-empty", "false-empty", None, "false-empty"],
        ["false-empty", None] * 9,
    ],
    ids=lambda replies: " ".join(map(str, replies[:4])),
)
@pytest.mark.parametrize("page", [0, 1])
def test_no_mix_of_false_and_true_replies_ends_a_listing_early(lite, replies, page):
    bibs(lite, 5 * page)
    lite.backfill(audit_interval="off")
    bibs(lite, 4)
    lite.faults.max_limit = 5
    lite.faults.next.extend([None] * page + replies)
    assert lite.audit().types["bibs"].missing == 4


def test_a_quarantined_range_hides_no_difference_inside_it(lite):
    ids = bibs(lite, 9)
    lite.backfill()
    lite.catalogue.edit("bibs", ids[0], silently=True, suppressed=True)
    lite.catalogue.edit("bibs", ids[7])
    lite.faults.garbled = {("bibs", ids[7]): "id"}
    lite.once()
    assert [held.ids for held in lite.status().quarantine] == ["0 or above"]
    lite.catalogue.skew += WEEK
    lite.once()
    assert lite.copy()[str(ids[0])]["bib"]["suppressed"]


def test_a_record_that_a_comparison_cannot_read_keeps_the_copy_from_being_complete(lite):
    ids = bibs(lite, 3)
    lite.backfill()
    lite.faults.garbled = {("bibs", ids[1]): "date"}
    assert lite.audit().remaining == 1
    assert not lite.status().complete


def test_a_jump_of_our_clock_does_not_shorten_the_wait_before_a_removal(lite, monkeypatch):
    ids = bibs(lite, 3)
    lite.backfill()
    lite.catalogue.vanish("bibs", ids[0])
    lite.catalogue.skew += WEEK
    lite.once()
    with lite.adapter() as adapter:
        adapter.connect()
        monkeypatch.setattr(adapter.database, "_wall", lambda _: time.time() + 3600)
        working = workers.Workers(adapter, [adapter.repairer])
        working.fetch(job := working.commit_and_claim("me", working.queues, None))
        assert working.commit_and_claim("me", working.queues, job) is None
    assert str(ids[0]) in lite.copy()


def test_imported_records_too_need_force_when_sierra_lists_none(lite):
    merge(lite.database, "bibs", live(A), live(B))
    assert lite.audit(repair=True).types["bibs"].refused
    assert len(lite.copy()) == 2


def test_audits_that_only_report_do_not_put_off_the_census_that_repairs(lite):
    ids = bibs(lite, 3)
    lite.backfill()
    lite.catalogue.edit("bibs", ids[0], silently=True, suppressed=True)
    for _ in range(2):
        lite.catalogue.skew += timedelta(days=4)
        assert lite.audit().remaining == 1
        lite.once()
    assert lite.in_step()


def test_a_failed_repair_is_no_longer_shown_once_its_record_is_mended(lite, monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.3)
    ids = bibs(lite, 3)
    lite.backfill()
    lite.catalogue.edit("bibs", ids[0], silently=True, suppressed=True)
    lite.catalogue.skew += WEEK
    lite.faults.retry_after = 0
    lite.sierra.before_request = lambda request: (
        request.params.get("id") == str(ids[0]) and lite.faults.next.append("503")
    )
    with pytest.raises(AdapterError, match="HTTP 503"):
        lite.once()
    lite.sierra.before_request = None
    lite.audit(repair=True)
    assert (lite.status().problems, lite.status().summary) == ([], COMPLETE)


def test_a_census_from_sierras_future_vouches_for_nothing_and_is_made_again(lite):
    ids = bibs(lite, 3)
    lite.catalogue.skew = timedelta(hours=5)
    lite.backfill()
    lite.catalogue.skew = timedelta(0)
    lite.catalogue.edit("bibs", ids[0], silently=True, suppressed=True)
    lite.once(audit_interval="off")
    assert not lite.status(audit_interval="7d").complete
    lite.once()
    assert (lite.in_step(), lite.status().complete) == (True, True)


def test_a_deep_finding_outlasts_an_audit_that_takes_its_record_for_gone(lite):
    ids = bibs(lite, 3)
    lite.backfill()
    lite.catalogue.edit("bibs", ids[0], silently=True, title="Changed by Global Update")
    lite.audit(deep=True)
    for empty in ({"bibs"}, set()):
        lite.faults.empty_types = empty
        lite.audit()
    assert lite.status().types["bibs"].differences == {"content": 1}


@pytest.mark.slow
def test_a_repair_mends_a_link_that_someone_deleted(lite):
    lite.catalogue.add("items", bibs=[1000001], at=THEN)
    lite.backfill()
    with lite.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM links")
    lite.audit(repair=True)
    assert lite.in_step()


def test_a_write_while_the_census_waits_for_its_turn_is_compared_too(lite, monkeypatch):
    ids, agreeing, removed = bibs(lite, 30), comparison.agreeing, []

    def remove_one_afterwards(connection, page):
        same = agreeing(connection, page)
        if not removed:
            now = lite.database.now()
            removed.append(merge(lite.database, "bibs", fetched=now, vanished=ids[:1], repair=True))
        return same

    monkeypatch.setattr(comparison, "agreeing", remove_one_afterwards)
    lite.backfill()
    assert (removed, lite.in_step()) == ([{"vanished": 1}], True)


@pytest.mark.parametrize("hidden", [None, 3, 25, 44])
def test_a_census_that_divides_checks_each_record_once(lite, monkeypatch, hidden):
    monkeypatch.setattr(comparison, "LARGEST_PAGE", 10)
    ids = bibs(lite, 95)
    if hidden:
        lite.catalogue.vanish("bibs", ids[hidden])
    lite.backfill(audit_interval="off")
    if hidden:
        lite.catalogue.add("bibs", ids[hidden], at=THEN)
    lite.sierra.requests.clear()
    lite.backfill()
    assert (lite.in_step(), lite.status().types["bibs"].verified.records) == (True, 95)
    pages = [r for r in lite.sierra.requests if r.params.get("limit") == "10" and r.entries]
    assert 10 <= len(pages) <= (10 if hidden is None else 13)


def test_a_census_that_has_failed_asks_for_one_page_at_a_time(lite, monkeypatch):
    monkeypatch.setattr(comparison, "LARGEST_PAGE", 10)
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 1)
    bibs(lite, 45)
    lite.backfill(audit_interval="off")

    def too_busy_for_pages(request):
        if request.params.get("limit") == "10":
            lite.faults.next.append("rate-exceeded")

    lite.sierra.before_request = too_busy_for_pages
    with pytest.raises(AdapterError, match="busy"):
        lite.backfill()
    asked = Counter(r.params.get("id") for r in lite.sierra.requests if r.fault)
    assert (len(asked), asked.total() > ATTEMPTS) == (1, True)


@pytest.mark.parametrize("trouble", ["a failed page", "a gone record", "an audit"])
@pytest.mark.slow
def test_a_census_stays_parallel(lite, monkeypatch, trouble):
    monkeypatch.setattr(comparison, "LARGEST_PAGE", 10)
    ids = bibs(lite, 200)
    lite.backfill(audit_interval="off")
    if trouble == "a gone record":
        lite.catalogue.vanish("bibs", ids[3])
    failures = ["503"] * ATTEMPTS * (trouble == "a failed page")
    lite.faults.retry_after, lite.faults.latency = 0, 0.03
    lite.sierra.before_request = lambda request: (
        failures and request.params.get("limit") == "10" and lite.faults.next.append(failures.pop())
    )
    lite.sierra.requests.clear()
    lite.audit() if trouble == "an audit" else lite.once()
    pages = [r.params.get("id", ",") for r in lite.sierra.requests if r.params.get("limit") == "10"]
    assert len({bounds.split(",")[-1] for bounds in pages}) >= 4
    assert lite.status().audit.types["bibs"].checked == len(lite.catalogue.ids("bibs"))


def test_an_interrupted_audit_goes_on_where_it_stopped(rig, cli):
    ids = bibs(rig, 60)
    rig.backfill(audit_interval="off")
    rig.catalogue.edit("bibs", ids[0], silently=True, suppressed=True)
    rig.faults.max_limit = 5

    def listed():
        return sum(request.entries for request in rig.sierra.requests if is_census(request))

    roles = rig.sierra.roles
    rig.sierra.before_request = lambda _: listed() >= 30 and setattr(rig.sierra, "roles", set())
    refused = cli("audit", env=rig.env())
    assert (refused.returncode, "Bibs Read" in refused.err) == (2, True)
    rig.sierra.before_request, rig.sierra.roles = None, roles
    found = rig.audit().types["bibs"]
    assert (listed(), found.checked, found.stale) == (60, 60, 1)


def test_an_audit_during_a_backfill_does_not_stand_in_for_its_census(lite):
    bibs(lite, 3)
    with lite.adapter() as adapter:
        adapter.connect()
        adapter.scheduler.want(BEGINNING)
        adapter.scheduler.tick()
    lite.audit(repair=True)
    lite.sierra.requests.clear()
    lite.once()
    assert any(map(is_census, lite.sierra.requests))


@pytest.mark.parametrize(("still_for", "state"), [(10, "done"), (200, "overdue")])
def test_a_census_that_began_on_time_is_not_late_while_it_moves(lite, still_for, state):
    bibs(lite, 30)
    lite.backfill()
    lite.later(WEEK)
    lite.faults.max_limit = 5
    with lite.adapter() as adapter:
        adapter.connect()
        adapter.scheduler.tick()
        adapter.work([adapter.queues()[0]])
        working, job = workers.Workers(adapter, adapter.queues()[-1:]), None
        for minutes in (0, 0, 50, 50, 50, still_for):
            job = working.commit_and_claim("me", working.queues, job)
            working.fetch(job)
            lite.later(timedelta(minutes=minutes))
    assert lite.status().types["bibs"].census.state == state


@pytest.mark.parametrize("hidden_for", [1, 20])
@pytest.mark.slow
def test_records_that_sierra_hid_for_some_hours_come_back_without_a_census(rig, hidden_for):
    ids = bibs(rig, 9)
    rig.backfill()
    whole = rig.catalogue.snapshot()
    for id in ids[:5]:
        rig.catalogue.vanish("bibs", id)
    for wait in (WEEK, timedelta(minutes=31), timedelta(hours=hidden_for - 1)):
        rig.later(wait)
        rig.once()
    assert (len(rig.copy()), rig.status().summary) == (4, COMPLETE)
    rig.catalogue.restore(whole)
    rig.later(timedelta(hours=1 if hidden_for == 1 else 24))
    rig.once()
    assert (len(rig.copy()), rig.in_step()) == (9, True)


@pytest.mark.slow
def test_a_tombstone_is_asked_for_twice_and_then_left_alone(lite):
    ids = bibs(lite, 3)
    lite.backfill()
    lite.catalogue.vanish("bibs", ids[0])
    lite.audit(repair=True)
    asked = []
    for hours in (0.5, 1, 12, 12, 48):
        lite.sierra.requests.clear()
        lite.later(timedelta(hours=hours))
        lite.once()
        asked.append(any(r.params.get("id") == str(ids[0]) for r in lite.sierra.requests))
    assert asked == [False, True, False, True, False]


def test_stubs_that_sierra_drops_do_not_count_towards_the_limit_on_removals(lite):
    ids = bibs(lite, 140)
    for id in ids[:128]:
        lite.catalogue.delete("bibs", id, at=THEN)
    lite.backfill()
    for id in ids[:129]:
        lite.catalogue.vanish("bibs", id)
    for wait in (WEEK, timedelta(minutes=31)):
        lite.later(wait)
        lite.once()
        assert not any("--force" in problem.command for problem in lite.status().problems)
    assert (lite.in_step(), lite.status().summary) == (True, COMPLETE)


def test_a_record_that_goes_during_a_forced_repair_cancels_none_of_its_removals(lite):
    ids = bibs(lite, 400)
    lite.backfill()
    for id in ids[:300]:
        lite.catalogue.vanish("bibs", id)
    lite.catalogue.edit("bibs", ids[-1], silently=True, suppressed=True)

    def vanish_when_asked(request):
        if "varFields" in request.params.get("fields", "") and ids[-1] in lite.catalogue.ids(
            "bibs"
        ):
            lite.catalogue.vanish("bibs", ids[-1])

    lite.sierra.before_request = vanish_when_asked
    assert lite.audit(repair=True, force=True).remaining == 0
    assert lite.in_step()


def test_an_audit_that_is_resumed_much_later_lists_again_the_types_that_it_had_ended(lite):
    ids = bibs(lite, 5)
    lite.options["record_types"] = "bibs,orders"
    lite.backfill()
    lite.sierra.roles.discard("orders")
    with pytest.raises(AdapterError):
        lite.audit()
    lite.sierra.roles.add("orders")
    lite.catalogue.vanish("bibs", ids[0])
    lite.later(timedelta(hours=2))
    assert lite.audit().types["bibs"].gone == 1


def test_an_audit_that_only_reports_during_a_census_brings_no_second_one(lite):
    ids = bibs(lite, 20)
    lite.backfill()
    lite.catalogue.edit("bibs", ids[-1], silently=True, suppressed=True)
    lite.later(WEEK)
    with lite.adapter() as adapter, adapter.database.write() as connection:
        adapter.sierra.sign_in()
        adapter.queues()[-1]._begin(connection, "bibs")
    assert lite.audit().remaining == 1
    lite.sierra.requests.clear()
    lite.once()
    lite.once()
    assert sum(r.entries for r in lite.sierra.requests if is_census(r)) == 20
