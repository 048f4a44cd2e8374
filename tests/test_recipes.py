"""The manual's shell recipes, run as they are printed."""

import os
import re
import shutil
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict

from adapter import open_copy
from tests.manual import BIN, DOCS, as_on_a_server, blocks, program, recipes, shell

# Recipes that install, never end, or name a host.
NOT_CHEAP = re.compile(r"pip |make |://|sierra-adapter (run|serve|simulate)\b")


def deploying(heading):
    return recipes("deploying.md", heading)


@pytest.fixture
def server(lite):
    """Runs a recipe with a settings file that names the practice Sierra."""
    program("sudo", 'export PGUSER="$2"; shift 2; exec "$@"')
    lite.database_url = "sqlite:///sierra-adapter.db"

    def run(script, path="", **env):
        settings = {name.lower(): value for name, value in lite.env().items()}
        Path("settings.toml").write_text("".join(f'{k} = "{v}"\n' for k, v in settings.items()))
        return as_on_a_server(script, path, **env)

    return run


@pytest.fixture
def sqlite3():
    if not shutil.which("sqlite3"):
        pytest.skip("sqlite3 is not installed")


@pytest.mark.slow
def test_the_cron_line_makes_a_whole_copy_and_is_silent(lite, server):
    lite.seed(40)
    *_, user, command = deploying("cron")[0].split(maxsplit=6)
    assert (user, "%" in command) == ("sierra-adapter", False)  # to cron, % is a line break
    result = server(command)
    assert (result.stdout, result.stderr, lite.in_step()) == ("", "", True)
    assert "complete and current" in server(deploying("systemd")[1]).stdout


@pytest.mark.parametrize("kind", ["SQLite", "PostgreSQL"])
@pytest.mark.slow
def test_a_restored_backup_catches_up_and_its_consumers_miss_nothing(
    lite, server, cli, request, kind
):
    env = {}
    if kind == "SQLite":
        request.getfixturevalue("sqlite3")
    else:
        postgres = request.getfixturevalue("postgres_server")
        host = conninfo_to_dict(postgres.get_uri())["host"]
        env = {"path": f"{postgres.bin_path}:", "PGHOST": host}
        server(deploying("PostgreSQL")[0], **env)
        lite.database_url = f"postgresql://sierra-adapter@/sierra?host={host}"
    catalogue = lite.seed(150)
    lite.backfill()
    for _ in range(2):  # the second night's must replace the first
        server(deploying(f"Back up {kind}")[0], **env)
    catalogue.churn(60)
    lite.once()
    with open_copy(lite.database_url) as copy:
        remembered = copy.position()

    server(deploying(f"Restore {kind}")[0], **env)
    assert cli("restored", env=lite.env()).returncode == 0
    assert not lite.in_step()
    catalogue.churn(10)
    lite.once()
    assert lite.in_step()
    with open_copy(lite.database_url) as copy:
        assert {change.id for change in copy.changes(remembered)} >= catalogue.state().keys()


@pytest.mark.slow
@pytest.mark.usefixtures("sqlite3")
def test_the_recipes_on_the_other_pages_succeed(lite, subtests):
    lite.database_url = "sqlite:///sierra-adapter.db"
    lite.seed(40).add("bibs", 1234567)
    lite.catalogue.add("items", bibs=[1234567], barcode="39015550001")
    lite.backfill(reporting=True, history="forever")
    program("load-into-my-index", 'test -s "$1"')
    Path("keys.txt").write_text(".b12345672\n")
    Path("position").write_text("0\n")
    Path("students.txt").write_text("0012u-004sci  --11-04-31\nnQuill, Ilse\nu71XY\ne71\nb71\n")
    env = os.environ | lite.env() | {"PATH": f"{BIN}:{Path('bin').resolve()}:{os.environ['PATH']}"}
    for page in sorted(set(DOCS.glob("*.md")) - {DOCS / "deploying.md", DOCS / "tasks.md"}):
        for recipe in blocks(page.read_text()):
            if not NOT_CHEAP.search(recipe):
                with subtests.test(page.name):
                    # This copy's history began only moments ago.
                    shell(re.sub(r"--at \S+", "--at 1s", recipe), **env)
