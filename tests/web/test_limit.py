import threading
from concurrent.futures import ThreadPoolExecutor

from adapter.web import api, limit
from tests.rig import wait_for


def test_requests_beyond_the_limit_wait_or_are_refused_and_health_answers(
    library, visit, monkeypatch
):
    def slow(*_):
        inside.append(True)
        released.wait(30)
        return []

    monkeypatch.setattr(api, "changes_after", slow)
    monkeypatch.setattr(limit, "AT_ONCE", 1)
    monkeypatch.setattr(limit, "MOST_WAITING", 2)
    inside, released, site = [], threading.Event(), visit(library)
    with ThreadPoolExecutor(4) as pool:
        asked = [pool.submit(site.get, "/api/changes") for _ in range(4)]
        [refused] = wait_for(lambda: inside and [each.result() for each in asked if each.done()])
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "5")
        assert (len(inside), site.get("/healthz").status_code) == (1, 200)
        released.set()
    assert sorted(each.result().status_code for each in asked) == [200, 200, 200, 503]
