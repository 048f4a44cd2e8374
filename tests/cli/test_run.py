import csv
import subprocess
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_demo_ends_with_a_copy_equal_to_its_source_and_ignores_real_settings(cli, lite):
    result = cli("demo", "--once", env=lite.env())
    assert (result.returncode, "The copy equals" in result.out) == (0, True)
    assert not lite.sierra.requests
    assert [file.name for file in Path().glob("*.db")] == ["sierra-adapter-demo.db"]

    hints = [line for line in result.err.splitlines() if "--database-url" in line]
    elsewhere = {"shell": True, "cwd": "/", "env": {"PATH": ""}, "encoding": "utf-8-sig"}
    status, found, weeding, history = (subprocess.check_output(hint, **elsewhere) for hint in hints)
    assert "complete and current" in status
    assert "i10000021" in found
    assert "Juvenile literature" in history
    rows = list(csv.DictReader(weeding.splitlines()))
    assert {row["checkouts_this_year"] for row in rows if row["last_checkout"] < "2023"} == {"0"}
    assert len({row["call_number"] for row in rows[:10]}) > 4
    assert len({row["uses"] for row in rows[:20]}) > 2
    assert {"Book", "DVD", "Map", "Music CD"} <= {row["item_type"] for row in rows}
    examples = Path(__file__).parents[2] / "config/reports"
    own = {"ADAPTER_REPORTS_DIR": str(examples), "ADAPTER_DATABASE_URL": hints[0].split()[-1]}
    for example in examples.iterdir():
        assert cli("report", example.stem, env=own).out.count("\n") > 5


def test_check_tries_everything_and_says_what_comes_next(cli, rig):
    result = cli("check", env=rig.env())
    subjects = [line.split()[1] for line in result.out.splitlines() if line.startswith("ok")]
    assert " ".join(subjects) == "settings database token bibs items holdings orders roles clock"
    assert (result.returncode, "run --backfill" in result.err) == (0, True)


def test_missing_settings_are_listed_and_leave_no_database_behind(cli):
    result = cli("run", env={"SIERRA_API_KEY": "k"})
    assert result.returncode == 2
    assert "Not set: SIERRA_API_URL, SIERRA_API_SECRET" in result.err
    assert not list(Path().glob("*.db"))


@pytest.mark.parametrize("command", [["check"], ["run"], ["run", "--once"]], ids=" ".join)
def test_a_wrong_secret_or_base_url_ends_with_its_remedy(cli, lite, command):
    wrong_secret = cli(*command, env=lite.env(sierra_api_secret="hunter2"))
    assert "SIERRA_API_SECRET" in wrong_secret.out + wrong_secret.err
    assert "hunter2" not in wrong_secret.out + wrong_secret.err
    wrong_url = cli(*command, env=lite.env(sierra_api_url=lite.sierra.url.split("/iii")[0]))
    assert "SIERRA_API_URL" in wrong_url.out + wrong_url.err
    assert {wrong_secret.returncode, wrong_url.returncode} == {1 if command == ["check"] else 2}


@pytest.mark.parametrize("command", [["check"], ["run", "--once"]], ids=" ".join)
def test_a_missing_role_and_an_unknown_field_are_each_named(cli, lite, command):
    lite.sierra.roles.discard("orders")
    result = cli(*command, env=lite.env(items_fields="barcod", retry_wait="1s"))
    assert result.returncode == 1
    assert "Orders Read" in result.out + result.err
    assert "ADAPTER_ITEMS_FIELDS" in result.out + result.err


def test_harvest_takes_a_type_and_refuses_a_backwards_range(cli, lite):
    assert cli("harvest", "--start", "2d", "--type", "items", env=lite.env()).returncode == 0
    assert [name for name, found in lite.status().types.items() if found.covered] == ["items"]
    backwards = cli("harvest", "--start", "1d", "--end", "2d", env=lite.env())
    assert (backwards.returncode, "earlier --start" in backwards.err) == (2, True)


def test_harvest_prints_its_exact_range_and_how_to_include_the_last_day(cli, lite):
    said = cli("harvest", "--start", "2024-03-01", "--end", "2024-03-31", env=lite.env()).err
    assert "from 2024-03-01T00:00:00Z to 2024-03-31T00:00:00Z" in said
    assert "--end 2024-04-01" in said
    said = cli(
        "harvest", "--start", "2024-03-01T09:00+01:00", "--end", "9999-12-31", env=lite.env()
    )
    assert f"from 2024-03-01T08:00:00Z to {lite.catalogue.now().year}" in said.err
    assert "--end" not in said.err
