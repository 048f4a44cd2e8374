"""The cap on requests, and the count of them."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import httpx
import pytest
import respx

from adapter.check.findings import findings
from adapter.check.opening import open_check
from adapter.errors import AdapterError
from adapter.sierra.turns import Turns
from tests.rig import wait_for


def test_requests_are_evenly_spaced_and_polls_go_first():
    now, sent = [0.0], []
    turns = Turns(["one", "two"], 30, lambda: now[0], threading.Event())

    def send(name):
        with turns.take():
            sent.append((name, now[0]))

    def send_heavy(name):
        with turns.for_heavy_work():
            send(name)

    send("token")
    with ThreadPoolExecutor(4) as pool:
        for count, (way, name) in enumerate(
            [(send_heavy, "a"), (send_heavy, "b"), (send, "poll")], 1
        ):
            pool.submit(way, name)
            wait_for(lambda count=count: len(turns._waiting) == count)
        for count in (2, 3, 4):
            now[0] += 2
            wait_for(lambda count=count: len(sent) == count)
    assert sent == [("token", 0), ("poll", 2), ("a", 4), ("b", 6)]


@pytest.mark.slow
def test_retries_and_sign_ins_keep_to_the_cap_and_waiting_is_no_time_out(lite):
    lite.options["record_types"] = "bibs,items"
    lite.catalogue.add("bibs")
    lite.faults.next.extend(["blank", "revoked-token"])
    lite.once(requests_per_minute=600, request_timeout="0.35s", concurrency=8)
    requests = lite.sierra.requests
    assert lite.in_step()
    assert requests[-1].at - requests[0].at >= 0.1 * (len(requests) - 2)


def test_a_cap_too_low_for_the_polls_is_refused(lite, cli):
    result = cli("run", "--once", env=lite.env(requests_per_minute=1))
    assert (result.returncode, "at least 2" in result.err, lite.sierra.requests) == (2, True, [])


@pytest.mark.parametrize("status", [403, 429])
@pytest.mark.parametrize("has_worked", [False, True])
def test_a_web_page_from_an_address_that_has_worked_suggests_a_firewall(lite, status, has_worked):
    if has_worked:
        lite.once()
    with respx.mock, pytest.raises(AdapterError) as raised:
        respx.route().mock(httpx.Response(status, html="<h1>Access denied</h1>"))
        lite.once()
    message = str(raised.value)
    assert ("firewall" in message, "ADAPTER_REQUESTS_PER_MINUTE" in message) == (has_worked,) * 2
    assert not (has_worked and "SIERRA_API_URL" in message)


def test_check_suggests_the_firewall_too(lite):
    lite.once()
    with respx.mock, open_check(lite.settings(), threading.Event()) as opened:
        respx.route().mock(httpx.Response(403, html="<h1>Access denied</h1>"))
        [said] = [it.detail for it in findings(*opened) if not it.passed]
    assert ("firewall" in said, "SIERRA_API_URL" in said) == (True, False)


def test_status_counts_what_every_process_asked_in_the_last_day(rig, cli):
    rig.seed(50)
    rig.faults.next.append("blank")
    rig.backfill()
    assert cli("fetch", "b1000001", env=rig.env()).returncode == 0
    served, asked = rig.sierra.stats(), rig.status().last_day
    assert (asked.requests, asked.records) == (served["requests"], served["records"])
    assert f"last day: {asked.requests} requests" in cli("status", env=rig.env()).out
    rig.later(timedelta(hours=23))
    assert rig.status().last_day == asked
    rig.later(timedelta(hours=1))
    assert rig.status().last_day.requests == 0
