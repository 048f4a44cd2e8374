import re
import subprocess
import sys

import pytest

from adapter.cli.main import COMMANDS
from tests.pages import A, live, merge


def test_every_command_is_in_the_help(cli):
    text = cli("--help").out
    assert [name for panel in COMMANDS.values() for name in panel if name not in text] == []


@pytest.mark.parametrize(
    "command",
    [
        *(name for panel in COMMANDS.values() for name in panel),
        *("patrons parse", "patrons write", "report varfields", "report fixedfields"),
    ],
)
def test_help_has_an_example_and_no_python_types(cli, command):
    text = cli(*command.split(), "--help").out
    assert re.search(rf"Examples?:\s+sierra-adapter {command}", text)
    assert not re.search(r"--\S+…", text)  # an option's name, cut short at 80 columns
    assert not re.search(r"<\w|\.\.\.[]}]\.\.\.", text)


@pytest.mark.parametrize(
    "command",
    [
        "show 2000001 --type Item",
        "windows --type item --type BIBS --state Failed",
        "report varfields --type Items --tag b --format CSV",
        "export --type holding --format MARCXML",
        "Export",
    ],
)
def test_a_choice_is_taken_in_any_case_and_a_type_in_the_singular(cli, lite, command):
    merge(lite.database, "items", live("2000001", bibIds=[A]))
    result = cli(*command.split(), env=lite.env())
    assert (result.returncode, bool(result.out + result.err)) == (0, True)


@pytest.mark.parametrize(
    ("command", "status"), [("export", 1), ("id b1234567", 1), ("--help", 1), ("restored", 0)]
)
def test_a_closed_output_is_named_and_stops_only_a_command_that_needs_it(lite, command, status):
    merge(lite.database, "bibs", live(A))
    script = (
        "ADAPTER_KEEP_BORROWERS=true "  # since `merge` has no patron rule
        f"{sys.executable} -m adapter {command} --database-url {lite.database_url} >&-"
    )
    result = subprocess.run(script, shell=True, capture_output=True, text=True, timeout=60)
    closed = "Standard output is closed. Redirect it to a file or a pipe.\n"
    assert (result.returncode, result.stderr == closed) == (status, bool(status))


@pytest.mark.parametrize("arguments", ["--help", "id b12345672", "patrons parse --help"])
def test_a_command_that_needs_no_database_does_not_import_one(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "adapter", *arguments.split()]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert ("typer" in imported, "sqlalchemy" in imported, "httpx" in imported) == (
        True,
        False,
        False,
    )


@pytest.mark.slow
def test_a_one_off_run_imports_no_web_framework():
    script = (
        "import sys, adapter.cli.run; print({'fastapi', 'uvicorn', 'jinja2'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("command", ["show", "history", "export"])
def test_a_command_that_reads_imports_only_what_it_needs(command):
    unneeded = {"alembic", "httpx", "pygments", "sqlalchemy.dialects.postgresql", "boto3"}
    script = f"import sys, adapter.cli.main as m; m.make_app('{command}'); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "sqlalchemy" in imported
    assert unneeded.isdisjoint(imported.split())


def test_a_wrong_choice_is_refused_in_plain_words(cli):
    result = cli("export", "--format", "csv")
    assert (result.returncode, "'--format': 'csv' is not one of" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("id 1234567 --type bibs --TYPE=items", "--type"),
        ("show 2000001 --type bibs --type items", "--type"),
        ("export --format marc --format jsonl", "--format"),
        ("report varfields --tag b --format xlsx --format csv", "--format"),
        ("--log-format wrong windows --log-format text", "--log-format"),
        ("windows --type bibs --type items --json --json", None),
    ],
)
def test_a_repeated_flag_of_one_value_overrides_with_a_warning(cli, lite, command, flag):
    merge(lite.database, "items", live("2000001", bibIds=[A]))
    result = cli(*command.split(), env=lite.env())
    assert result.returncode == 0, result.err
    warned = re.findall(r"(\S+) takes one value, so only the last is used", result.err)
    assert warned == ([flag] if flag else [])
