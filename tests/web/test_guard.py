import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from adapter.errors import StoreError
from adapter.outlets.oai.provider import Provider
from adapter.web.limit import AT_ONCE, STRANGERS_AT_ONCE
from tests.rig import wait_for

OAI = {"oai_admin_email": "sys@library.example.edu"}
TOKEN = "pass:wörd"
PATHS = ["/", "/records/1234567", "/metrics", "/api/status", "/openapi.json", "/static/style.css"]


def test_with_a_token_everything_but_health_needs_it(library, visit):
    site = visit(library, http_token=TOKEN)
    bearer = {"Authorization": f"bearer {TOKEN}".encode(), "Host": "catalogue.example"}
    for path in PATHS:
        refused = site.get(path)
        assert refused.status_code == 401
        assert refused.headers["WWW-Authenticate"].startswith("Basic")
        assert site.get(path, headers=bearer).status_code == 200
        assert site.get(path, auth=("anyone", TOKEN)).status_code == 200
    assert site.get("/healthz").status_code == 200
    assert site.get("/openapi.json", headers=bearer).json()["security"]


@pytest.mark.parametrize(("token", "refusal"), [(TOKEN, 401), (None, 403)])
def test_oai_can_be_opened_and_opens_nothing_else(library, visit, token, refusal):
    stranger = {"Host": "catalogue.example"}
    site = visit(library, http_token=token, **OAI)
    assert site.get("/oai?verb=Identify", headers=stranger).status_code == refusal
    site = visit(library, http_token=token, oai_open=True, **OAI)
    site.headers.update(stranger)
    assert "<dc:title>" in site.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").text
    assert "<Identify>" in site.post("/oai", data={"verb": "Identify"}).text
    for path in [*PATHS, "/oai/", "/oaix", "/reports/weeding.csv", "/api/bibs/1234567?/oai"]:
        assert site.get(path).status_code == refusal


def test_a_stranger_is_not_told_why_the_database_is_away(library, visit, monkeypatch):
    def fail(*_):
        raise StoreError("db.internal refused the user sierra")

    monkeypatch.setattr(Provider, "answer", fail)
    site = visit(library, http_token=TOKEN, oai_open=True, **OAI)
    replies = site.get("/oai"), site.get("/oai", auth=("", TOKEN))
    assert [(r.status_code, r.headers["Retry-After"]) for r in replies] == [(503, "5")] * 2
    assert ["db.internal" in reply.text for reply in replies] == [False, True]


def test_strangers_cannot_take_every_turn_from_staff(library, visit, monkeypatch):
    def slow(*_):
        inside.append(True)
        released.wait(30)
        return b""

    monkeypatch.setattr(Provider, "answer", slow)
    inside, released = [], threading.Event()
    site = visit(library, http_token=TOKEN, oai_open=True, **OAI)
    with ThreadPoolExecutor(AT_ONCE) as pool:
        asked = [pool.submit(site.get, "/oai") for _ in range(AT_ONCE)]
        wait_for(lambda: len(inside) >= STRANGERS_AT_ONCE)
        answered = site.get("/api/changes", auth=("", TOKEN)).status_code, len(inside)
        released.set()
    assert answered == (200, STRANGERS_AT_ONCE)
    assert {each.result().status_code for each in asked} == {200}


def test_a_wrong_or_mangled_token_is_refused(library, visit):
    site = visit(library, http_token=TOKEN)
    for wrong in (
        b"Bearer",
        b"Bearer pass",
        b"Bearer \xff",
        b"Basic a",
        b"Basic \xff",
        TOKEN.encode(),
    ):
        assert site.get("/", headers={"Authorization": wrong}).status_code == 401
    assert site.get("/", auth=(TOKEN, "")).status_code == 401


@pytest.mark.parametrize(
    "host", ["localhost", "LOCALHOST:8650", "127.0.0.1:1", "[::1]", "[::1]:80"]
)
def test_without_a_token_loopback_names_are_answered(site, host):
    assert site.get("/api/status", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize("host", ["example.org", "localhost.example:80", "127.0.0.1.example", ""])
def test_without_a_token_other_names_are_refused(site, host):
    reply = site.get("/healthz", headers={"Host": host, "X-Forwarded-Host": "localhost"})
    assert reply.status_code == 403
    assert "ADAPTER_HTTP_TOKEN" in reply.json()["error"]


@pytest.mark.parametrize("path", [*PATHS, "/nowhere"])
def test_every_reply_has_a_strict_policy(site, path):
    headers = site.get(path).headers
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert headers["X-Content-Type-Options"] == "nosniff"


def test_head_works_and_nothing_writes(site):
    assert (site.head("/healthz").status_code, site.head("/").content) == (200, b"")
    for method in ("POST", "PUT", "DELETE"):
        reply = site.request(method, "/api/bibs/1234567")
        assert (reply.status_code, "read-only" in reply.json()["error"]) == (405, True)
