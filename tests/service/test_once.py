"""A one-off run is the service, stopped when it is idle."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest

from adapter.errors import AdapterError, StoreError
from adapter.harvest import workers
from adapter.sierra.failures import Busy
from adapter.store import failures, sqlite
from tests.consumers import receiver
from tests.rig import Rig

THEN = datetime(2010, 5, 5, tzinfo=UTC)
DAY, WEEK = timedelta(days=1), timedelta(days=7, minutes=1)


def bibs(rig, count, at=THEN):
    rig.options["record_types"] = "bibs"
    return [rig.catalogue.add("bibs", at=at) for _ in range(count)]


def listings(rig):
    """The first pages of censuses."""
    return sum(
        r.params.get("limit") == "2000" and "id" not in r.params for r in rig.sierra.requests
    )


def test_a_long_pass_reads_its_window_and_deletions_once_and_then_only_the_time_it_took(lite):
    ids = bibs(lite, 60, at=None)
    for id in ids[:15]:
        lite.catalogue.delete("bibs", id)
    late = lite.catalogue.add("bibs", at=THEN)

    def edit_meanwhile(request):
        if "id" in request.params:
            lite.sierra.before_request = None
            lite.catalogue.skew += timedelta(seconds=3)
            lite.catalogue.edit("bibs", late)

    lite.sierra.before_request = edit_meanwhile
    lite.once(page_size=10)
    assert (lite.in_step(), lite.records_served()) == (True, 60 + 15 + 1)


@pytest.mark.parametrize("cause", ["repair off", "a large purge"])
def test_differences_that_a_census_left_bring_no_census_before_its_time(lite, cause):
    ids = bibs(lite, 110)
    lite.backfill()
    lite.options["audit_repair"] = cause != "repair off"
    for id in ids[: 1 if cause == "repair off" else 101]:
        lite.catalogue.vanish("bibs", id)
    lite.later(WEEK)
    lite.sierra.requests.clear()
    for _ in range(3):
        with pytest.raises(AdapterError, match="census does not agree"):
            lite.backfill()
        lite.later(timedelta(hours=1))
    assert listings(lite) == 1


@pytest.mark.slow
def test_runs_that_overlap_keep_to_one_allowance_of_connections(postgres_url):
    with ExitStack() as stack:
        rig = Rig(stack, postgres_url)
        rig.seed(200)
        rig.faults.latency = 0.02
        assert not rig.copy()
        with ThreadPoolExecutor() as pool:
            runs = [pool.submit(rig.backfill, page_size=10, concurrency=2) for _ in range(3)]
        assert [run.exception() for run in runs] == [None] * 3
        assert (rig.in_step(), rig.sierra.stats()["most_at_once"]) == (True, 2)


def test_deliveries_go_on_while_the_cleaning_has_no_disk(lite, monkeypatch):
    lite.seed(40)
    lite.backfill(keep_borrowers=True)
    monkeypatch.setattr(sqlite.shutil, "disk_usage", lambda _: type("Usage", (), {"free": 0}))
    with receiver() as hook, pytest.raises(StoreError, match="MB free"):
        lite.once(reporting=True, **hook.options)
    status = lite.status()
    assert (status.webhook.backlog, status.derived["reporting"].current) == (0, True)
    assert [(failure.part, failure.cause) for failure in status.failures] == [
        ("cleaning", "storage")
    ]


def test_an_edit_is_delivered_while_the_census_is_still_under_way(lite):
    ids, delivered, waited = bibs(lite, 3), threading.Event(), []

    def hold_the_census(request):
        if request.params.get("limit") == "2000" and not waited:
            waited.append(delivered.wait(20))

    with receiver() as hook:
        lite.backfill(**hook.options)
        lite.later(WEEK)
        lite.catalogue.edit("bibs", ids[0])
        hook.handle, lite.sierra.before_request = lambda _: delivered.set(), hold_the_census
        lite.once(**hook.options)
    assert waited == [True]


def test_the_quarantine_is_retried_after_growing_waits(lite):
    lite.faults.garbled = {("bibs", bibs(lite, 3)[1]): "date"}
    lite.backfill(audit_interval="off")
    attempts = []
    for _ in range(7):
        lite.later(timedelta(minutes=15, seconds=1))
        lite.once(audit_interval="off")
        attempts += [held.attempts for held in lite.status().quarantine]
    assert attempts == [2, 2, 3, 3, 3, 4, 4]


@pytest.mark.parametrize("gained", [8, 600])
def test_nightly_runs_on_a_host_that_gains_time_remove_a_gone_record(lite, gained):
    ids = bibs(lite, 3)
    lite.backfill()
    lite.catalogue.vanish("bibs", ids[0])
    for night in (WEEK + DAY, DAY):
        lite.later(night)
        lite.catalogue.skew -= timedelta(seconds=gained)
        lite.once()
    assert lite.in_step()


def test_a_host_that_gains_seconds_a_day_is_not_taken_for_a_clock_that_was_set(lite, cli):
    lite.once()
    lite.later(DAY)
    lite.catalogue.skew -= timedelta(seconds=8)
    assert "went back" not in cli("run", "--once", env=lite.env()).err


def test_a_nightly_run_that_starts_a_little_early_does_what_is_due_each_day(lite):
    lite.options |= {"record_types": "holdings", "audit_interval": "1d"}
    recent = lite.catalogue.add("holdings", bibs=[1000001], at=lite.catalogue.now() - 9 * DAY)
    lite.backfill()
    for night in range(3):
        lite.catalogue.edit("holdings", recent, silently=True)
        lite.later(DAY - timedelta(seconds=30))
        lite.once()
        assert (lite.in_step(), listings(lite)) == (True, night + 2)


def test_the_daily_reading_of_holdings_archives_only_those_that_changed(lite, tmp_path):
    lite.options |= {"record_types": "holdings", "archive_dir": "archive"}
    lite.catalogue.add("holdings", bibs=[1000001], at=lite.catalogue.now() - 9 * DAY)
    lite.backfill()
    archived = sorted(tmp_path.rglob("*.gz"))
    lite.later(DAY)
    lite.once()
    assert (lite.records_served(), sorted(tmp_path.rglob("*.gz"))) == (2, archived)


def test_a_type_outside_the_access_tier_is_refused_and_not_waited_for(lite):
    lite.faults.unlicensed_types = {"orders"}
    with pytest.raises(AdapterError, match="access tier"):
        lite.once(retry_wait="1h")
    assert [name for name, found in lite.status().types.items() if not found.healthy] == ["orders"]


def test_after_a_long_outage_one_type_that_still_fails_holds_up_no_other(lite, monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.3)
    lite.once()
    with lite.database.write() as connection:
        for name in [*lite.status().types] * 20:
            failures.note(lite.database, connection, "connection", name, Busy("It is down."))
    lite.faults.down_types = {"items"}
    with pytest.raises(AdapterError, match=r"to be read for items\.\n.*HTTP 500"):
        lite.once()
    assert {failure.type for failure in lite.status().failures} == {"items"}


def test_a_run_removes_nothing_by_the_count_of_a_census_that_is_half_done(lite):
    ids = bibs(lite, 400)
    lite.backfill()
    for id in set(ids) - set(ids[::4]):
        lite.catalogue.vanish("bibs", id)
    roles, lite.faults.max_limit = lite.sierra.roles, 20

    def refuse_the_second_page(request):
        if request.params.get("limit") == "2000" and request.params.get("id", "").endswith(",]"):
            lite.sierra.roles = set()

    lite.later(WEEK)
    lite.sierra.before_request = refuse_the_second_page
    for _ in range(2):
        with pytest.raises(AdapterError):
            lite.backfill()
        lite.sierra.before_request, lite.sierra.roles = None, roles
        lite.later(timedelta(hours=1))
    assert len(lite.copy()) == 400


def test_records_too_many_to_remove_are_asked_for_ever_more_seldom_until_they_return(lite):
    ids = bibs(lite, 120)
    lite.backfill()
    whole, asked = lite.catalogue.snapshot(), []
    for id in ids[:110]:
        lite.catalogue.vanish("bibs", id)
    for hours in (169, 1, 1, 1.1, 1):
        lite.later(timedelta(hours=hours))
        lite.sierra.requests.clear()
        with pytest.raises(AdapterError, match="--force"):
            lite.backfill()
        asked.append(any(str(ids[50]) in r.params.get("id", "") for r in lite.sierra.requests))
    assert asked == [True, True, False, True, False]
    lite.catalogue.restore(whole)
    lite.later(timedelta(hours=8))
    lite.backfill()
    assert lite.status().complete
