"""A one-off run is the service, stopped when it is idle."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest

from adapter.errors import AdapterError, StoreError
from adapter.store import sqlite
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
