import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.pages import A, live, merge
from tests.rig import wait_for

READERS = [
    "windows --gaps",
    "show b12345672",
    "audit",
    "export",
    "changes",
    "restored",
    "report varfields --tag 245",
    "report refresh",
]


@pytest.mark.parametrize("command", READERS)
def test_a_command_that_reads_makes_no_copy_and_says_where_it_looked(cli, lite, command):
    result = cli(*command.split(), env=lite.env())
    assert (result.returncode, result.out) == (2, "")
    assert f"no copy in {Path('copy.db').resolve()}" in result.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", ["export", "status"])
def test_an_unrelated_database_is_left_as_it_was(cli, command):
    with closing(sqlite3.connect("loans.db")) as connection:
        connection.execute("CREATE TABLE loans (id)")
    before = Path("loans.db").read_bytes()
    result = cli(command, "--database-url", "sqlite:///loans.db")
    assert "no copy in" in result.out + result.err
    assert {file.name: file.read_bytes() for file in Path().iterdir()} == {"loans.db": before}


def test_with_no_copy_status_answers_as_it_does_for_an_empty_one(cli, rig):
    def status():
        result = cli("status", "--json", env=rig.env())
        found = json.loads(result.out)
        return result.returncode, found.pop("problems"), found | {"now": None}

    code, problems, absent = status()
    assert (code, "no copy in" in problems[0]["message"]) == (1, True)
    assert not list(Path().iterdir())
    assert rig.status().condition == "empty"  # which makes the copy
    assert status() == (1, problems[1:], absent)


@pytest.mark.parametrize("command", ["windows --gaps", "export"])
def test_an_empty_copy_does_not_pass_for_a_complete_one(cli, lite, command):
    assert lite.status().condition == "empty"  # which makes the copy
    result = cli(*command.split(), env=lite.env())
    assert f"{Path('copy.db').resolve()} holds no records" in result.err
    assert "No gaps" not in result.err


@pytest.mark.slow
def test_changes_and_serve_wait_for_the_service_to_make_the_copy(lite):
    following, stopped = lite.start("changes", "--follow"), lite.start("changes", "--follow")
    serving = lite.start("serve", listen="127.0.0.1:0")
    wait_for(lambda: all("waiting" in each.log() for each in (following, stopped, serving)))
    stopped.terminate()
    assert (stopped.wait(30), list(Path().glob("*.db*"))) == (0, [])
    merge(lite.database, "bibs", live(A))
    wait_for(lambda: f'"id":"{A}"' in following.log() and "http://127.0.0.1" in serving.log())
