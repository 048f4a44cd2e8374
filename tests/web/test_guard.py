import pytest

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
