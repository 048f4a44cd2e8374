"""The verdict is true."""

import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import timedelta

import pytest

from adapter.errors import AdapterError
from adapter.store import sqlite
from tests.pages import live, merge
from tests.rig import wait_for

EVERY_SECOND = {"window_length": "2s", "window_interval": "1s"}


def messages(status):
    return " ".join(problem.message for problem in status.problems)


def test_a_type_that_sierra_refuses_is_unhealthy_at_once_and_until_it_is_served(rig):
    rig.backfill()
    rig.sierra.roles.discard("orders")
    with pytest.raises(AdapterError):
        rig.once()
    status = rig.status()
    assert [name for name, found in status.types.items() if not found.healthy] == ["orders"]
    assert (status.healthy, "Orders Read" in status.problems[0].message) == (False, True)
    rig.sierra.roles.add("orders")
    rig.once()
    assert (rig.status().healthy, rig.status().problems) == (True, [])


def test_a_refusal_that_follows_an_outage_is_noticed_too(lite):
    lite.faults.down_types = {"orders"}
    lite.start("run", window_interval="1s")
    wait_for(lambda: "HTTP 500" in messages(lite.status()))
    lite.sierra.roles.discard("orders")
    lite.faults.down_types = set()
    wait_for(lambda: not lite.status().healthy)


@pytest.mark.parametrize("fate", ["terminate", "kill"])
def test_a_backfill_is_under_way_only_while_something_runs(lite, fate):
    lite.seed(400)
    lite.faults.latency = 0.2
    service = lite.start("run", "--backfill", page_size=5)
    wait_for(lambda: "under way" in lite.status().summary and lite.copy())
    getattr(service, fate)()
    service.wait()
    status = lite.status()
    assert "under way" not in status.summary
    assert [problem.command for problem in status.problems] == ["sierra-adapter run"]


@pytest.mark.parametrize("command", [["run"], ["run", "--once"]], ids=" ".join)
@pytest.mark.slow
def test_an_error_at_first_contact_is_shown_beside_the_lag(lite, command):
    lite.once(**EVERY_SECOND)
    lite.sierra.stop()
    lite.start(*command, **EVERY_SECOND)
    wait_for(lambda: "Cannot reach" in messages(lite.status()))
    wait_for(lambda: not lite.status().healthy)
    first = lite.status().problems[0]
    assert ("Cannot reach" in first.message, first.command) == (True, "sierra-adapter check")


def test_a_type_that_is_no_longer_harvested_but_still_exported_is_named(lite):
    lite.seed(100)
    lite.backfill()
    status = lite.status(record_types="bibs,items,holdings")
    assert (status.condition, "orders" in messages(status)) == ("attention", True)
    assert "ADAPTER_RECORD_TYPES" in messages(status)


def test_a_log_that_a_stalled_reader_keeps_growing_is_reported(lite, monkeypatch):
    monkeypatch.setattr(sqlite, "LARGEST_USUAL_LOG", 2**20)
    lite.once()
    assert lite.status().problems == []
    with closing(sqlite3.connect("copy.db")) as export:
        export.execute("BEGIN").execute("SELECT * FROM records")
        merge(lite.database, "bibs", live("1", title="x" * 2**20))
        assert "copy.db-wal" in messages(lite.status())


@pytest.mark.parametrize("log", ["closed pipe", "full disk", "closed"])
@pytest.mark.slow
def test_the_service_goes_on_when_its_log_cannot_be_written(lite, log):
    reading, writing = os.pipe()
    os.close(reading)
    redirect = {"closed pipe": "", "full disk": "2>/dev/full", "closed": "2>&-"}[log]
    command = ["sh", "-c", f'exec "$0" -m adapter run {redirect}', sys.executable]
    with subprocess.Popen(
        command, env=os.environ | lite.env(**EVERY_SECOND), stderr=writing
    ) as run:
        os.close(writing)
        try:
            wait_for(lambda: run.poll() is not None or lite.status().types["bibs"].covered)
            lite.catalogue.add("bibs")
            wait_for(lambda: run.poll() is not None or lite.in_step())
        finally:
            run.terminate()
    assert (run.returncode, lite.in_step()) == (0, True)


@pytest.mark.slow
def test_the_service_ticks_on_whichever_way_the_hosts_clock_steps(lite, wall_clock, cli):
    lite.options |= EVERY_SECOND | {"record_types": "bibs"}
    service = lite.start("run", env=wall_clock.env)
    wait_for(lambda: "window complete" in service.log())
    for offset in (-3600, 400 * 86400, -7200):
        wall_clock.shift(offset)
        time.sleep(1.1)  # for libfaketime to notice
        for _ in range(2):
            lite.catalogue.add("bibs")
            wait_for(lite.in_step, 10)
    wait_for(lambda: cli("status", env=lite.env() | wall_clock.env).returncode == 0)
    service.kill()
    wall_clock.shift(-10800)
    wait_for(lambda: "nothing has been" in cli("status", env=lite.env() | wall_clock.env).out, 15)


@pytest.mark.slow
def test_repaired_records_follow_edits_after_the_databases_clock_goes_back(lite, wall_clock, cli):
    bib = lite.catalogue.add("bibs")
    lite.once()
    lite.catalogue.edit("bibs", bib, at=lite.catalogue.now() - timedelta(days=1))
    wall_clock.shift(3600)
    assert cli("audit", "--repair", env=lite.env() | wall_clock.env).returncode == 0
    assert lite.in_step()
    for _ in range(2):  # the second most likely within the same second
        lite.catalogue.edit("bibs", bib)
        lite.once()
        assert lite.in_step()
