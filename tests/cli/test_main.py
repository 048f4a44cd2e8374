import subprocess
import sys

import pytest

from adapter.cli.main import COMMANDS


@pytest.mark.parametrize("name", [name for panel in COMMANDS.values() for name in panel])
def test_every_command_in_the_help_is_a_real_one(cli, name):
    assert name in cli("--help").out
    assert f"sierra-adapter {name}" in cli(name, "--help").out


@pytest.mark.parametrize("arguments", ["--help", "id b12345672", "patrons parse --help"])
def test_a_command_that_needs_no_database_does_not_import_one(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "adapter", *arguments.split()]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert ("typer" in imported, "sqlalchemy" in imported, "httpx" in imported) == (
        True,
        False,
        False,
    )


def test_a_one_off_run_imports_no_web_framework():
    script = (
        "import sys, adapter.cli.run; print({'fastapi', 'uvicorn', 'jinja2'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
