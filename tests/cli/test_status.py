import json
from datetime import timedelta

import pytest
from sqlalchemy import update

from adapter.errors import AdapterError
from adapter.harvest import workers
from adapter.store.schema import record_types, windows
from adapter.times import iso


def test_with_no_windows_status_says_so_and_suggests_the_next_command(cli):
    result = cli("status")
    assert result.returncode == 1
    assert "no windows yet" in result.out
    assert "Next: sierra-adapter run --backfill" in result.out


@pytest.mark.slow
def test_status_and_windows_print_the_documented_json_without_credentials(cli, rig):
    rig.catalogue.delete("bibs", rig.catalogue.add("bibs"))
    rig.catalogue.add("bibs")
    rig.backfill()
    env = {"ADAPTER_DATABASE_URL": rig.database_url}
    result = cli("status", "--json", env=env)
    status = json.loads(result.out)
    bibs = status["types"]["bibs"]
    assert (result.returncode, status["healthy"]) == (0, True)
    assert (bibs["records"], bibs["deleted"], bibs["quarantined"], bibs["gaps"]) == (2, 1, 0, [])
    assert 0 <= bibs["lag_seconds"] < 60

    lines = cli("windows", "--type", "bibs", "--state", "complete", "--json", env=env).out
    backfill, live = map(json.loads, lines.splitlines())
    assert bibs["covered"] == [["1999-01-01T00:00:00Z", live["end"]]]
    expected = {"type": "bibs", "state": "complete", "attempts": 1, "error": None}
    assert backfill.items() >= (expected | {"end": live["start"]}).items()


def test_a_webhook_that_the_service_no_longer_has_leaves_the_status(lite):
    lite.once(webhook_url=f"{lite.sierra.url}/hook", webhook_secret="whsec_c2VjcmV0")
    assert lite.status().webhook.backlog == 0
    lite.once()
    assert lite.status().webhook is None


def test_two_days_without_harvesting_are_unhealthy(cli, lite):
    lite.catalogue.skew = timedelta(days=-2)
    lite.once()
    with lite.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM state WHERE name = 'clock_offset'")
    result = cli("status", env=lite.env())
    assert result.returncode == 1
    assert "bibs: nothing has been harvested for 2d" in result.out


@pytest.mark.slow
def test_a_gap_is_listed_and_becomes_unhealthy_once_it_has_stopped_moving(cli, lite, monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.3)
    lite.once()
    lite.faults.down_types = {"items"}
    with pytest.raises(AdapterError):
        lite.backfill()
    gaps = cli("windows", "--gaps", "--json", env=lite.env()).out.splitlines()
    assert json.loads(gaps[0]).items() >= {"type": "items", "start": "1999-01-01T00:00:00Z"}.items()
    assert "HTTP 500" in cli("windows", "--state", "failed", env=lite.env()).out
    assert lite.status().healthy

    with lite.database.write() as connection:
        connection.execute(update(windows).values(progress_at=windows.c.progress_at - 3601))
    result = cli("status", env=lite.env())
    assert (result.returncode, "is not closing" in result.out) == (1, True)


@pytest.mark.slow
def test_no_gaps_is_said_only_of_the_time_that_was_wanted(cli, lite):
    lite.catalogue.add("bibs")
    lite.once(record_types="bibs")
    said = cli("windows", "--gaps", env=lite.env()).err
    assert f"No gaps in bibs since {iso(lite.status().types['bibs'].wanted_from)}" in said
    assert "Not harvested yet: items, holdings, orders." in said
    assert "--state is ignored" in cli("windows", "--gaps", "--state", "failed", env=lite.env()).err
    lite.backfill()
    assert cli("windows", "--gaps", env=lite.env()).err == "No gaps.\n"


@pytest.mark.slow
def test_status_windows_and_check_fit_80_columns_and_leave_nothing_out(cli, lite):
    lite.seed(50)
    lite.backfill()
    error = "Sierra answered with HTTP 500, again and again. " * 3
    with lite.database.write() as connection:
        connection.execute(update(record_types).values(records=12_345_678, deleted=1_234_567))
        failed = {"state": "failed", "error": error, "records": 12_345_678, "attempts": 7}
        connection.execute(update(windows).where(windows.c.record_type == "holdings"), failed)
    for command in ("status", "windows", "check"):
        narrow = cli(command, env=lite.env(sierra_api_secret="x") | {"COLUMNS": "80"}).out
        assert max(len(line) for line in narrow.splitlines() if ".db" not in line) <= 80
        assert all(line.count("`") % 2 == 0 for line in narrow.splitlines())
        assert command == "check" or error.strip() in " ".join(narrow.split())
    piped = cli("windows", "--state", "failed", env=lite.env()).out.splitlines()
    assert all(line.split()[5] == "7" and error.strip() in line for line in piped[1:])
