import re
import shutil
import subprocess
import threading
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from adapter.errors import StoreError
from adapter.store import state
from adapter.web import source
from tests.rig import wait_for

ROOT = Path(__file__).parents[2]
RULES = ROOT / "config/alerts.yml"
TWO_DAYS = 2 * 86400


def scrape(site):
    families = text_string_to_metric_families(site.get("/metrics").text)
    return {
        (sample.name.removeprefix("sierra_adapter_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def promtool(*arguments, text=None):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not on PATH; Debian's prometheus package has it")
    result = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_current_copy_is_healthy_and_its_metrics_count_the_work(site):
    health, metrics = site.get("/healthz"), scrape(site)
    assert health.status_code == 200
    assert health.json() == {"healthy": True, "reason": "The copy is complete and current."}
    assert metrics["healthy",] == metrics["complete",] == 1
    assert (metrics["verified_records", "bibs"], metrics["differences", "bibs"]) == (4, 0)
    assert metrics["verified_timestamp_seconds", "bibs"] > 0 == metrics["census_late", "bibs"]
    assert (metrics["records", "bibs"], metrics["deleted_records", "bibs"]) == (4, 1)
    assert metrics["gaps", "bibs"] == metrics["quarantined_records", "bibs"] == 0
    assert metrics["merged_records_total", "new", "items"] >= 5
    assert metrics["sierra_request_seconds_count", "bibs"] > 0


def test_after_two_days_without_a_harvest_health_metrics_and_status_all_say_so(rig, visit, cli):
    rig.backfill()
    with rig.database.write() as connection:
        state.put(connection, "clock_offset", TWO_DAYS + 5)
    site, said = visit(rig), "items: nothing has been harvested for 2d"
    health, metrics = site.get("/healthz"), scrape(site)
    assert (health.status_code, said in health.json()["reason"]) == (503, True)
    assert metrics["healthy",] == 0
    assert metrics["lag_seconds", "items"] > TWO_DAYS > metrics["lag_limit_seconds",]
    assert site.get("/api/status").json()["healthy"] is False
    page = site.get("/").text
    assert (said in page, page.count("Stalled")) == (True, 4)
    status = cli("status", env=rig.env())
    assert (status.returncode, said in status.out) == (1, True)


def test_an_empty_copy_is_unhealthy_and_has_no_lag_rather_than_a_lag_of_zero(lite, visit):
    site = visit(lite)
    assert site.get("/healthz").status_code == 503
    assert ("lag_seconds", "bibs") not in scrape(site)


@pytest.mark.slow
def test_a_database_that_goes_away_gives_503_with_the_reason_until_it_returns(
    postgres_url, postgres_server, lite, visit
):
    import psycopg

    lite.database_url, name = postgres_url, re.search(r"test_\d+", postgres_url)[0]
    lite.once()
    site = visit(lite, http_token="secret")
    site.auth = ("", "secret")
    with psycopg.connect(postgres_server.get_uri(), autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s",
            [name],
        )
        for path in ("/", "/healthz", "/metrics", "/records/1234567", "/api/changes"):
            reply = site.get(path)
            assert (reply.status_code, f"{name} on" in reply.text) == (503, True), path
        assert site.get("/healthz", auth=None).json()["reason"] == "The database is unavailable."
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    wait_for(lambda: site.get("/healthz").status_code == 200)


def test_a_database_that_hangs_is_reported_and_asked_only_once(library, visit, monkeypatch):
    def hang():
        asked.append(True)
        released.wait(30)
        raise StoreError("gone")

    asked, released, site = [], threading.Event(), visit(library)
    monkeypatch.setattr(library.database, "read", hang)
    monkeypatch.setattr(source, "PATIENCE_SECONDS", 0.2)
    replies = [site.get("/healthz") for _ in range(3)]
    released.set()
    assert all(r.status_code == 503 and "has not answered" in r.text for r in replies)
    assert len(asked) == 1


def test_promtool_accepts_the_metrics(site):
    promtool("check", "metrics", text=site.get("/metrics").text)


def test_the_alert_rules_fire_when_they_should_and_only_then():
    promtool("check", "rules", RULES)
    promtool("test", "rules", Path(__file__).with_name("alert_cases.yml"))


def test_the_rules_use_real_metrics_and_the_manual_lists_every_metric_and_alert(site):
    served = set(re.findall(r"# TYPE sierra_adapter_(\w+)", site.get("/metrics").text))
    used = re.findall(r"sierra_adapter_(\w+?)(?:_count|_bucket)?\b", RULES.read_text())
    assert set(used) <= served
    manual = (ROOT / "docs/monitoring.md").read_text()
    names = [*served, *re.findall(r"alert: (\w+)", RULES.read_text())]
    assert [n for n in names if f"`{n}`" not in manual and not n.endswith("_created")] == []
