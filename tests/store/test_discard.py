"""A command that fails leaves no empty copy, and never takes away anything else."""

import socket
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from sqlalchemy import inspect, text

from adapter.store import discard
from adapter.store.opening import open_database
from tests.pages import A, live, merge
from tests.store.test_opening import plainly


def names(url):
    with plainly(url) as connection:
        return {*inspect(connection).get_table_names(), *inspect(connection).get_view_names()}


def fail(url, work=lambda database: None):
    with pytest.raises(KeyError), discard.discarding_an_empty_copy(url):
        with closing(open_database(url)) as database:
            work(database)
        raise KeyError


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("fetch nonsense", {}),
        ("fetch b12345672", {}),
        ("fetch --from -", {}),
        ("import bibs absent.json", {}),
        *(
            pytest.param(command, options, marks=pytest.mark.slow)
            for command, options in [
                ("fetch b12345672", {"sierra_api_secret": "wrong"}),
                ("audit --repair", {"sierra_api_secret": "wrong"}),
                ("harvest --start 2h --end 3h", {}),
            ]
        ),
    ],
)
def test_a_command_that_fails_leaves_no_file(cli, lite, command, options):
    assert cli(*command.split(), stdin=b"39999000000001\n", env=lite.env(**options)).returncode
    assert not list(Path().iterdir())


def test_a_service_that_cannot_listen_leaves_no_file(cli, lite):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("run", "--listen", f"127.0.0.1:{taken.getsockname()[1]}", env=lite.env())
    assert "is in use" in result.err
    assert not list(Path().iterdir())


def test_only_our_own_tables_go_and_a_copy_can_then_be_made(database_url):
    with plainly(database_url) as connection:
        connection.execute(text("CREATE TABLE loans (id integer)"))
    fail(database_url)
    assert names(database_url) == {"loans"}
    open_database(database_url).close()


def test_a_copy_that_was_there_stays(lite):
    open_database(lite.database_url).close()
    fail(lite.database_url)
    assert "records" in names(lite.database_url)


def test_a_copy_that_took_a_record_stays(lite):
    fail(lite.database_url, lambda database: merge(database, "bibs", live(A)))
    assert lite.status().types["bibs"].records == 1


def test_a_copy_that_another_process_has_opened_stays(database_url, monkeypatch):
    monkeypatch.setattr(discard, "_TRIES", 1)
    with ExitStack() as other:
        fail(database_url, lambda _: other.enter_context(closing(open_database(database_url))))
        assert "records" in names(database_url)


def test_a_failed_run_keeps_its_copy_so_that_status_can_say_why(cli, lite):
    assert cli("run", "--once", env=lite.env(sierra_api_secret="wrong")).returncode
    assert lite.status().failures
