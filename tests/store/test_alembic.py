"""Alembic's own commands, in a checkout."""

import shutil
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.config import main
from sqlalchemy import Column, Table, text

from adapter.store.migrate import MIGRATIONS
from adapter.store.opening import open_database
from adapter.store.schema import REVISION, UtcTime, metadata
from tests.store.test_opening import everything, plainly


@pytest.fixture
def alembic(database_url, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    shutil.copytree(MIGRATIONS, "migrations")
    shutil.copy(MIGRATIONS.parent / "alembic.ini", ".")
    monkeypatch.setenv("ADAPTER_DATABASE_URL", database_url)
    return lambda line: main(line.split())


def test_upgrading_step_by_step_makes_a_copy(alembic, database_url):
    for line in ("current", "upgrade 0001", "upgrade head", "check"):
        alembic(line)
    with closing(open_database(database_url, create=False)) as copy, copy.read() as connection:
        assert connection.scalar(text("SELECT version_num FROM alembic_version")) == REVISION


def test_autogenerate_writes_the_next_migration_and_ignores_what_is_not_in_the_schema(
    alembic, database, request
):
    with database.write() as connection:
        connection.execute(text("CREATE TABLE my_notes (note text)"))
        connection.execute(text("CREATE INDEX my_index ON records (modified_date)"))
        if connection.dialect.name == "sqlite":
            connection.execute(text("CREATE VIRTUAL TABLE my_words USING fts5(words)"))
    table = Table("loans", metadata, Column("due", UtcTime))
    request.addfinalizer(lambda: metadata.remove(table))
    alembic("revision --autogenerate -m loans")
    script = Path(f"migrations/versions/{int(REVISION) + 1:04}_loans.py").read_text()
    assert ("create_table('loans'" in script, "drop_" in script) == (True, False)
    alembic("upgrade head")
    alembic("check")


def test_a_blank_migration_leaves_an_empty_database_fit_for_a_copy(alembic, database_url):
    alembic("revision -m blank")
    assert Path(f"migrations/versions/{int(REVISION) + 1:04}_blank.py").exists()
    open_database(database_url).close()


def test_another_programs_database_is_refused(alembic, database_url, capsys):
    with plainly(database_url) as connection:
        connection.execute(text("CREATE TABLE alembic_version AS SELECT '0001' AS version_num"))
    before = everything(database_url)
    with pytest.raises(SystemExit):
        alembic("upgrade head")
    assert "another program's table" in "".join(capsys.readouterr())
    assert everything(database_url) == before


@pytest.mark.parametrize("line", ["current", "revision -m blank"])
def test_a_command_that_reads_leaves_a_database_without_a_copy_alone(alembic, database_url, line):
    alembic(line)
    assert not list(Path().glob("*.db*"))
    with plainly(database_url) as connection:
        connection.execute(text("CREATE TABLE loans (id integer)"))
    before = everything(database_url)
    alembic(line)
    assert everything(database_url) == before
