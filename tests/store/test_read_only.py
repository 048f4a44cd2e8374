"""A SQLite backup can be read where it cannot be written."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from adapter.errors import InputError, StoreError
from adapter.store import opening
from adapter.store.opening import open_database
from tests.pages import A, B, exported, live, merge
from tests.store.test_opening import make_released_copy

URL = "sqlite:///backups/copy.db"
# Root ignores permissions, unless it gives up that power.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
EXPORT = f"""
import sys
from adapter.outlets.export import export
from adapter.store.opening import open_database
database = open_database("{URL}", create=False)
export(database, sys.stdout.buffer, "jsonl", warn=print)
database.close()
"""


@pytest.fixture(autouse=True)
def folder():
    (folder := Path("backups")).mkdir()
    yield folder
    folder.chmod(0o755)


def python(*arguments, env=()):
    env = os.environ | {"TMPDIR": str(Path.cwd())} | dict(env)
    command = [*AS_A_USER, sys.executable, *arguments]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def make_copy(revision=None):
    if not revision:
        with closing(open_database(URL)) as database:
            merge(database, "bibs", live(A))
        return
    make_released_copy(URL, revision)
    with closing(sqlite3.connect("backups/copy.db")) as connection, connection:
        time = "2024-03-01 09:00:00"
        connection.execute("INSERT INTO records VALUES ('bibs', ?, ?, 0, 0, 1, 1, NULL)", (A, time))
        connection.execute("INSERT INTO documents VALUES ('bibs', ?, '{}')", (A,))
        connection.execute("INSERT INTO transformables VALUES (?, 1, ?, 1)", (A, time))


@pytest.mark.parametrize(
    ("revision", "journal", "file_mode", "folder_mode"),
    [
        (None, "DELETE", 0o444, 0o555),  # as VACUUM INTO leaves it
        (None, "WAL", 0o644, 0o555),  # as .backup does
        (None, "WAL", 0o444, 0o755),
        ("0002", "WAL", 0o444, 0o555),
    ],
)
def test_a_backup_is_exported_and_no_file_is_made_or_changed(
    folder, revision, journal, file_mode, folder_mode
):
    make_copy(revision)
    with closing(sqlite3.connect(folder / "copy.db")) as connection:
        connection.execute(f"PRAGMA journal_mode = {journal}")
    (folder / "copy.db").chmod(file_mode)
    folder.chmod(folder_mode)
    before = files()
    result = python("-c", EXPORT)
    assert (result.stderr, f'"sierraId":"{A}"' in result.stdout) == ("", True)
    assert files() == before


def test_exporting_a_backup_from_before_the_patron_rule_brings_a_warning(folder):
    make_copy("0002")
    (folder / "copy.db").chmod(0o444)
    result = python("-m", "adapter", "export", "--database-url", URL)
    *earlier, last = result.stderr.splitlines()
    assert (result.returncode, last) == (0, "Continue with --after 1")
    assert "still holds patron data" in "".join(earlier)


def test_the_service_refuses_a_backup_at_once(folder, lite):
    make_copy()
    (folder / "copy.db").chmod(0o444)
    before = files()
    result = python("-m", "adapter", "run", env=lite.env(database_url=URL))
    assert (result.returncode, "is read-only" in result.stderr) == (2, True)
    assert files() == before


@pytest.fixture
def reader(monkeypatch):
    """Opens the copy as another user than its owner would."""

    def open_():
        with monkeypatch.context() as patch:
            patch.setattr(opening, "is_read_only", lambda _: True)
            return closing(open_database(URL, create=False))

    return open_


def test_a_reader_without_locks_notices_when_the_owner_writes(reader):
    make_copy()
    with reader() as database:
        with pytest.raises(StoreError, match="changed while"), database.read():
            with closing(open_database(URL)) as owner:
                merge(owner, "bibs", live(B, title="long " * 9000))
        assert list(exported(database)) == [A, B]


def test_a_reader_follows_a_running_service(reader):
    with closing(open_database(URL)) as owner, reader() as database:
        merge(owner, "bibs", live(A))
        assert list(exported(database)) == [A]


def test_an_older_backup_takes_no_writes_and_is_not_shown_once_it_has_changed(reader):
    make_copy("0002")
    with reader() as database:
        with pytest.raises(InputError, match="is read-only"):
            merge(database, "bibs", live(B))
        open_database(URL).close()
        with pytest.raises(StoreError, match="changed while"):
            exported(database)
