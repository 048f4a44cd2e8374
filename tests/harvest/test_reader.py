import threading
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from adapter.errors import AdapterError
from adapter.harvest import workers
from adapter.process.tasks import Tasks
from adapter.service.loop import run_service
from adapter.service.once import harvest_range
from adapter.times import BEGINNING
from tests.rig import wait_for

THEN = datetime(2010, 5, 5, tzinfo=UTC)


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 1)


def bibs(rig, count, at=None):
    rig.options["record_types"] = "bibs"
    return [rig.catalogue.add("bibs", 1000000 + n, at=at) for n in range(count)]


def is_page(request):
    """A request for full records by update, as against a token, a probe or deletions."""
    return "updatedDate" in request.params and "varFields" in request.params["fields"]


def pages(rig):
    return [request for request in rig.sierra.requests if is_page(request)]


def test_a_record_edited_out_of_the_window_between_pages_makes_no_other_skip(lite):
    ids = bibs(lite, 6, THEN)

    def edit_the_first(request):
        if is_page(request) and "id" in request.params:
            lite.catalogue.edit("bibs", ids[0])

    lite.sierra.before_request = edit_the_first
    with lite.adapter(page_size=2) as adapter:
        adapter.connect()
        harvest_range(adapter, THEN, THEN + timedelta(days=1))
    assert list(lite.copy()) == [str(id) for id in ids]


def test_a_short_page_does_not_end_the_walk(lite):
    bibs(lite, 10)
    lite.faults.max_limit = 3
    lite.once()
    assert lite.in_step()


@pytest.mark.slow
def test_every_kind_of_faulty_reply_is_retried_and_never_read_as_no_records(lite):
    lite.faults.retry_after, lite.faults.hang_seconds = 0, 2
    lite.options["record_types"] = "bibs"
    for kind in lite.faults.kinds:
        lite.catalogue.add("bibs")
        lite.catalogue.delete("bibs", lite.catalogue.add("bibs", at=THEN))
        lite.faults.next.extend([kind, kind])
        lite.once(request_timeout="0.3s")
        assert lite.in_step(), kind
        assert not lite.faults.next
    assert lite.status().quarantine == []


def test_a_server_that_ignores_the_cursor_is_an_error_not_a_loop(lite):
    bibs(lite, 4)
    lite.faults.ignore_cursor = True
    with pytest.raises(AdapterError, match="ignored the id range"):
        lite.once(page_size=2)
    assert len(lite.sierra.requests) < 40
    assert lite.status().types["bibs"].covered == lite.status().quarantine == []


@pytest.mark.slow
def test_a_revoked_token_is_refreshed_once_for_all_threads(lite):
    lite.seed(400)
    lite.once()
    lite.sierra.requests.clear()
    lite.faults.latency = 0.02
    revoked = threading.Lock()

    def revoke(_):
        if len(lite.sierra.requests) > 12 and revoked.acquire(blocking=False):
            lite.sierra.revoke_tokens()

    lite.sierra.before_request = revoke
    lite.backfill(page_size=20)
    assert lite.in_step()
    assert [request.path for request in lite.sierra.requests].count("token") == 2
    # Once for each worker at most: the fifth has its token while it waits for a connection.
    assert 1 <= [request.status for request in lite.sierra.requests].count(401) <= 5


def test_a_new_token_that_takes_a_second_to_work_is_waited_for(lite):
    bibs(lite, 1)
    lite.once()
    lite.sierra.requests.clear()
    lite.faults.token_delay = 1
    lite.once()
    assert [request.path for request in lite.sierra.requests].count("token") == 1


@pytest.mark.slow
def test_a_walk_through_one_second_resumes_at_the_page_that_failed(rig):
    bibs(rig, 100, THEN)

    def fail_at_page_forty(_):
        if sum(request.entries or 0 for request in pages(rig)) >= 78:
            rig.sierra.roles = set()

    roles, rig.sierra.before_request = rig.sierra.roles, fail_at_page_forty
    with pytest.raises(AdapterError):
        rig.backfill(page_size=2, concurrency=1)
    rig.sierra.roles, rig.sierra.before_request = roles, None
    rig.once(page_size=2, concurrency=1)
    assert rig.in_step()
    assert sum(request.entries or 0 for request in pages(rig)) == 100


@pytest.mark.slow
def test_a_backfill_of_one_second_uses_every_connection_and_no_more(lite):
    bibs(lite, 400, THEN)
    lite.faults.latency = 0.1
    lite.backfill(page_size=10, concurrency=3)
    assert lite.in_step()
    upper_bounds = {request.params.get("id", ",").split(",")[1] for request in pages(lite)}
    assert len(upper_bounds) >= 4
    assert lite.sierra.stats()["most_at_once"] == 3
    assert sum(request.entries for request in pages(lite)) == 400


@pytest.mark.slow
def test_a_jump_in_the_ids_costs_no_repeated_page_and_no_wild_estimate(lite):
    bibs(lite, 300, THEN)
    for n in range(100):
        lite.catalogue.add("bibs", 10_000_000 + n, at=THEN)
    estimates = []

    def look(_):
        estimates.append((bar := lite.status().types["bibs"].backfill) and bar.estimated_records)

    lite.database, lite.sierra.before_request = lite.database, look
    lite.backfill(page_size=20)
    assert lite.in_step()
    assert sum(request.entries for request in pages(lite)) == 400
    assert 300 <= max(filter(None, estimates)) < 500


def test_pages_shrink_while_large_ones_hang_and_grow_back_afterwards(lite):
    bibs(lite, 200)
    lite.faults.hang_above, lite.faults.hang_seconds = 5, 2

    def recover(_):
        if sum(request.entries or 0 for request in pages(lite) if request.status == 200) >= 3:
            lite.faults.hang_above = None

    lite.sierra.before_request = recover
    lite.once(page_size=16, request_timeout="0.3s", concurrency=1)
    limits = [int(request.params["limit"]) for request in pages(lite)]
    assert lite.in_step()
    assert (min(limits), limits[-1]) == (4, 16)


def test_retry_after_is_honoured_by_every_connection(lite):
    bibs(lite, 1)
    lite.faults.retry_after = 1
    lite.faults.next.append("429")
    lite.once(concurrency=1)
    told, following = next(p for p in pairwise(lite.sierra.requests) if p[0].status == 429)
    assert following.at - told.at >= 1


def test_one_failing_type_does_not_hold_up_the_others(lite):
    lite.seed(200)
    lite.faults.down_types = {"items"}
    with pytest.raises(AdapterError, match="to be read for items"):
        lite.backfill()
    status = lite.status()
    assert [name for name, found in status.types.items() if found.gaps] == ["items"]
    assert status.quarantine == []


@pytest.mark.parametrize("from_the_start", [True, False])
@pytest.mark.slow
def test_in_an_outage_the_service_probes_once_an_interval_and_then_catches_up(lite, from_the_start):
    catalogue = lite.seed(100)
    lite.faults.retry_after, lite.faults.down = 0, from_the_start
    quick = {"window_length": "2s", "window_interval": "0.5s"}
    with lite.adapter(**quick) as adapter, Tasks(adapter.stop) as tasks:
        tasks.start(lambda: run_service(adapter, backfill=BEGINNING))
        if not from_the_start:
            wait_for(lite.in_step)
            lite.faults.down = True
        catalogue.churn(20)

        def backed_off():
            times = [request.at for request in lite.sierra.requests][-4:]
            quiet = len(times) == 4 and all(b - a >= 0.45 for a, b in pairwise(times))
            return quiet and not lite.in_step()

        wait_for(backed_off)
        lite.faults.down = False
        wait_for(lite.in_step)
    assert lite.status().quarantine == []


@pytest.mark.slow
def test_an_edit_made_during_a_backfill_arrives_before_the_backfill_ends(lite):
    ids = bibs(lite, 600, THEN)
    lite.faults.latency = 0.1
    quick = {"window_length": "2s", "window_interval": "1s", "page_size": 2}
    with lite.adapter(**quick) as adapter, Tasks(adapter.stop) as tasks:
        tasks.start(lambda: run_service(adapter, backfill=BEGINNING))
        wait_for(lambda: (bar := lite.status().types["bibs"].backfill) and bar.estimated_records)
        lite.catalogue.edit("bibs", ids[-1], title="Edited")
        wait_for(lambda: lite.copy().get(str(ids[-1]), {}).get("bib", {}).get("title") == "Edited")
        status = lite.status(**quick)
    assert status.healthy
    assert status.types["bibs"].gaps
    assert 500 < status.types["bibs"].backfill.estimated_records < 700
