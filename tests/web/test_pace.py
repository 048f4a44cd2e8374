import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from adapter.web import api, pace
from adapter.web.pace import BURST_SECONDS, SHARE, Allowance, SierraTraffic
from tests.rig import wait_for


def test_requests_get_a_burst_and_then_only_their_share(monkeypatch):
    monkeypatch.setattr(pace, "BURST_SECONDS", BURST_SECONDS)
    now = 0.0
    allowance = Allowance(lambda: now)
    allowance.spend(BURST_SECONDS / 2)
    assert allowance.wait == 0
    now = began = 86400  # a quiet day saves up no more than one burst
    for _ in range(1000):
        allowance.spend(0.01)
        now += allowance.wait
    assert (now - began) * SHARE == pytest.approx(10 - BURST_SECONDS)


def test_the_share_applies_only_once_this_process_talks_to_sierra(lite):
    traffic = SierraTraffic()
    assert not traffic.is_recent()
    lite.once()
    assert traffic.is_recent()


def test_an_overdrawn_page_waits_while_health_is_answered(library, visit, monkeypatch):
    harvesting = threading.Event()
    monkeypatch.setattr(SierraTraffic, "is_recent", lambda _: harvesting.is_set())
    monkeypatch.setattr(pace, "SHARE", 1e-9)
    monkeypatch.setattr(pace, "BURST_SECONDS", 0)
    site = visit(library)
    assert [site.get("/").status_code for _ in range(2)] == [200, 200]
    harvesting.set()
    with ThreadPoolExecutor() as pool:
        page = pool.submit(site.get, "/")
        assert site.get("/healthz").status_code == 200
        assert not page.done()
        harvesting.clear()
        assert page.result().status_code == 200


def test_requests_take_turns_and_a_full_queue_is_told_to_come_back(library, visit, monkeypatch):
    def slow(*_):
        inside.append(True)
        released.wait(30)
        return []

    inside, released, site = [], threading.Event(), visit(library)
    monkeypatch.setattr(api, "changes_after", slow)
    monkeypatch.setattr(pace, "MOST_WAITING", 3)
    with ThreadPoolExecutor(4) as pool:
        asked = [pool.submit(site.get, "/api/changes") for _ in range(4)]
        [refused] = wait_for(lambda: [each.result() for each in asked if each.done()])
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "5")
        assert (len(inside), site.get("/healthz").status_code) == (1, 200)
        released.set()
    assert sorted(each.result().status_code for each in asked) == [200, 200, 200, 503]
