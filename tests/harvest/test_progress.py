"""However busy or odd Sierra is, the harvest gets somewhere."""

import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import select

from adapter.errors import AdapterError, StoreError
from adapter.harvest import walks, workers
from adapter.harvest.coverage import UNFINISHED, list_windows
from adapter.store.schema import records
from tests.rig import wait_for

THEN = datetime(2010, 5, 5, tzinfo=UTC)
EVERY_SECOND = {"window_length": "2s", "window_interval": "1s"}


@pytest.fixture(autouse=True)
def _windows_alone(request):
    """With no census to mend what a window misses."""
    for name in {"rig", "lite"} & set(request.fixturenames):
        request.getfixturevalue(name).options |= {"record_types": "bibs", "audit_interval": "off"}


def bibs(rig, count, at=THEN):
    return [rig.catalogue.add("bibs", at=at) for _ in range(count)]


def unfinished(rig):
    with rig.database.read() as connection:
        return list_windows(connection, states=UNFINISHED)


@pytest.mark.parametrize("replies", [1, 5])
@pytest.mark.parametrize("position", range(0, 16, 3))
def test_false_empty_replies_end_no_walk(lite, position, replies):
    bibs(lite, 2, at=None)
    lite.once()
    bibs(lite, 20)
    lite.catalogue.delete("bibs", bibs(lite, 1)[0])
    lite.faults.next.extend([None] * position + ["false-empty"] * replies)
    lite.backfill(page_size=4, concurrency=1)
    assert lite.in_step()


@pytest.mark.slow
def test_a_tick_never_restarts_a_live_window_that_is_moving(lite):
    del lite.options["record_types"]
    lite.faults.latency, lite.faults.max_limit = 0.02, 5
    service = lite.start("run", concurrency=1, **EVERY_SECOND)
    wait_for(lambda: "window complete" in service.log())
    for name in ("bibs", "items", "holdings", "orders") * 150:
        lite.catalogue.add(name, bibs=[1000001] * (name != "bibs"))
    wait_for(lite.in_step, 20)


@pytest.mark.slow
def test_a_mass_deletion_piles_up_no_windows_and_leaves_the_backfill_its_share(lite):
    for id in bibs(lite, 400):
        lite.catalogue.delete("bibs", id)
    bibs(lite, 100)
    lite.faults.latency = 0.08
    lite.start("run", "--backfill", page_size=10, concurrency=2, **EVERY_SECOND)

    def backfilled():
        left = [window.kind for window in unfinished(lite)]
        assert left.count("live") <= 2
        return lite.status().types["bibs"].records == 500

    wait_for(backfilled)


def test_stubs_that_come_again_are_neither_stamped_nor_archived_again(rig):
    for id in bibs(rig, 5):
        rig.catalogue.delete("bibs", id)

    def written():
        rig.once(archive_dir="archive")
        with rig.database.read() as connection:
            rows = connection.execute(select(records).order_by(records.c.id)).all()
        return rows, sorted(Path("archive").rglob("*.gz"))

    assert written() == written()


@pytest.mark.parametrize("backfill", [True, False], ids=["backfill", "catch-up"])
def test_a_record_edited_ahead_of_the_walk_is_in_the_copy_when_a_one_off_run_ends(lite, backfill):
    if not backfill:
        lite.once()
        lite.catalogue.skew += timedelta(days=2)
    ids = bibs(lite, 30, lite.catalogue.now() - timedelta(days=1))

    def edit_the_last(_):
        if lite.records_served() >= 10:
            lite.sierra.before_request = None
            lite.catalogue.skew += timedelta(seconds=1)
            lite.catalogue.edit("bibs", ids[-1])

    lite.sierra.before_request = edit_the_last
    (lite.backfill if backfill else lite.once)(page_size=5, concurrency=1)
    assert lite.in_step()


@pytest.mark.parametrize("start", ["2010-01-01", "9000d"])
@pytest.mark.slow
def test_an_interrupted_harvest_goes_on_where_it_stopped(rig, cli, start):
    bibs(rig, 20)
    for _ in range(40):
        rig.catalogue.add("items", at=THEN)
    roles, env = rig.sierra.roles, rig.env(record_types="bibs,items", page_size=4, concurrency=1)
    rig.sierra.before_request = lambda _: rig.records_served() >= 52 and roles.discard("items")
    assert cli("harvest", "--start", start, env=env).returncode == 1
    rig.sierra.before_request = None
    roles.add("items")
    rig.catalogue.skew += timedelta(minutes=5)
    rig.catalogue.add("bibs")
    assert cli("harvest", "--start", start, env=env).returncode == 0
    assert (rig.records_served(), unfinished(rig)) == (61, [])
    assert cli("harvest", "--start", start, env=env).returncode == 0
    assert rig.records_served() == 2 * 61


@pytest.mark.slow
def test_an_index_being_built_on_a_reporting_table_holds_up_no_page(postgres_url, lite):
    import psycopg

    lite.database_url = postgres_url
    bibs(lite, 1, at=None)
    lite.once()
    with psycopg.connect(postgres_url) as analyst:
        analyst.execute("CREATE INDEX mine ON sierra_bibs (title)")
        lite.start("run", reporting=True, **EVERY_SECOND)
        waiting = "SELECT count(*) FROM pg_locks WHERE locktype = 'relation' AND NOT granted"
        wait_for(lambda: analyst.execute(waiting).fetchone()[0])
        bibs(lite, 1, at=None)
        wait_for(lite.in_step, 10)


def test_a_page_that_the_database_cannot_take_leaves_no_file_in_the_archive(lite, monkeypatch):
    def full(*_):
        if len(attempts) < 5:
            attempts.append(time.monotonic())
            raise StoreError("The disk is full.")
        return advance(*_)

    attempts, advance = [], walks.advance
    monkeypatch.setattr(walks, "advance", full)
    bibs(lite, 3, at=lite.catalogue.now() - timedelta(minutes=20))
    lite.once(archive_dir="archive")
    assert (len(attempts), len(list(Path("archive").rglob("*.gz")))) == (5, 1)


def test_windows_fail_while_sierra_lists_none_of_a_type_that_the_copy_holds(lite, monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.5)
    bibs(lite, 3)
    lite.backfill()
    lite.faults.empty_types = {"bibs"}
    with pytest.raises(AdapterError, match="lists no bibs"):
        lite.once()


def test_a_harvest_that_is_unfinished_only_for_another_type_is_not_resumed(lite, cli):
    bibs(lite, 3)
    lite.sierra.roles.discard("orders")
    env = lite.env(record_types="bibs,orders")
    assert cli("harvest", "--start", "2010-01-01", env=env).returncode == 1
    assert cli("harvest", "--start", "2010-01-01", "--type", "bibs", env=env).returncode == 0
    assert lite.records_served() == 6


def stubs_listed(rig):
    return sum(r.entries for r in rig.sierra.requests if "deletedDate" in r.params)


@pytest.mark.parametrize("hour", [18, 12])
def test_a_poll_skips_the_pages_of_stubs_that_it_knows_but_not_as_their_date_leaves(lite, hour):
    now = lite.catalogue.now()
    lite.catalogue.skew = now.replace(hour=hour, minute=1) - now
    ids = bibs(lite, 102)
    for id in set(ids) - {ids[55], ids[101]}:
        lite.catalogue.delete("bibs", id)
    lite.backfill(page_size=10)
    lite.catalogue.delete("bibs", ids[55])
    lite.sierra.requests.clear()
    lite.once(page_size=10)
    assert lite.in_step()
    assert stubs_listed(lite) > 100 if hour == 12 else stubs_listed(lite) < 45
