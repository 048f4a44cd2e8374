"""Opening never alters what is not a copy, and makes one only when it is asked to."""

import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import NullPool, create_engine, inspect, text

from adapter.errors import InputError, NoCopy
from adapter.store.migrate import MIGRATIONS
from adapter.store.opening import open_database
from adapter.store.schema import REVISION


@contextmanager
def plainly(url):
    """A connection as another program would make it."""
    url = url.replace("postgresql:", "postgresql+psycopg:")
    with create_engine(url, poolclass=NullPool).begin() as connection:
        yield connection


def everything(url):
    with plainly(url) as connection:
        names = inspect(connection).get_table_names()
        rows = {name: connection.execute(text(f"SELECT * FROM {name}")).all() for name in names}
    return rows, {file.name: file.read_bytes() for file in Path().glob("*.db*")}


def make_released_copy(url, revision):
    with plainly(url) as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS))
        command.upgrade(config, revision)


@pytest.mark.parametrize("path", ["copy.db", "no/folder/copy.db"])
def test_a_missing_file_is_not_made(path):
    with pytest.raises(NoCopy, match=rf"{Path(path).resolve()}.*ADAPTER_DATABASE_URL"):
        open_database(f"sqlite:///{path}", create=False)
    assert list(Path().iterdir()) == []


def test_a_missing_postgres_database_is_no_copy(postgres_server):
    with pytest.raises(NoCopy, match="database absent"):
        open_database(postgres_server.get_uri("absent"), create=False)


def test_a_text_file_is_no_copy():
    Path("notes.txt").write_text("Not a database. " * 20)
    with pytest.raises(NoCopy, match=r"notes\.txt"):
        open_database("sqlite:///notes.txt", create=False)


@pytest.mark.parametrize("statement", ["SELECT 1", "CREATE TABLE loans (id integer)"])
def test_a_database_without_a_copy_stays_as_it_is(database_url, statement):
    with plainly(database_url) as connection:
        connection.execute(text(statement))
    before = everything(database_url)
    with pytest.raises(NoCopy, match="run --backfill"):
        open_database(database_url, create=False)
    assert everything(database_url) == before


@pytest.mark.parametrize("theirs", ["0001", REVISION, "ae1027a6acf", None])
def test_another_programs_alembic_version_is_never_taken_for_ours(database_url, theirs):
    with plainly(database_url) as connection:
        connection.execute(text("CREATE TABLE alembic_version (version_num varchar(32))"))
        if theirs:
            connection.execute(text("INSERT INTO alembic_version VALUES (:it)"), {"it": theirs})
    before = everything(database_url)
    with pytest.raises(InputError, match="another program's table 'alembic_version'"):
        open_database(database_url)
    with pytest.raises(NoCopy):
        open_database(database_url, create=False)
    assert everything(database_url) == before


@pytest.mark.parametrize(
    "script",
    [
        "CREATE TABLE ALEMBIC_VERSION AS SELECT '0001' AS version_num",
        "CREATE TABLE Records (id)",
        "CREATE TABLE loans (id); CREATE INDEX windows ON loans (id)",
        "CREATE TABLE doubts_by_reason (id)",
    ],
)
def test_sqlite_names_clash_in_any_case_and_between_tables_and_indexes(script):
    with closing(sqlite3.connect("theirs.db")) as connection:
        connection.executescript(script)
    before = everything("sqlite:///theirs.db")
    with pytest.raises(InputError, match="another program's"):
        open_database("sqlite:///theirs.db")
    assert everything("sqlite:///theirs.db") == before


def test_an_alembic_version_in_another_schema_than_the_copy_is_not_the_copys(postgres_url):
    make_released_copy(postgres_url, "0002")
    with plainly(postgres_url) as connection:  # the user's own schema comes first on the path
        connection.execute(text("CREATE SCHEMA AUTHORIZATION CURRENT_USER"))
        connection.execute(text("CREATE TABLE alembic_version AS SELECT '0002' AS version_num"))
    before = everything(postgres_url)
    with pytest.raises(InputError, match="another program's table 'alembic_version'"):
        open_database(postgres_url)
    assert everything(postgres_url) == before


@pytest.mark.parametrize("released", ["0001", "0002"])
def test_an_older_copy_is_upgraded_even_where_none_would_be_made(database_url, released):
    make_released_copy(database_url, released)
    with closing(open_database(database_url, create=False)) as copy, copy.read() as connection:
        assert connection.scalar(text("SELECT version_num FROM alembic_version")) == REVISION


def test_an_old_sqlite_is_refused_before_a_file_is_made(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(InputError, match=r"3\.35 or later.*PostgreSQL"):
        open_database("sqlite:///copy.db")
    assert list(Path().iterdir()) == []


def test_a_sqlite_without_fts5_is_refused_before_a_file_is_made(monkeypatch):
    class WithoutFts5(sqlite3.Connection):
        def execute(self, statement):
            return super().execute(statement.replace("fts5", "absent"))

    monkeypatch.setattr(sqlite3, "connect", WithoutFts5)
    with pytest.raises(InputError, match=r"without FTS5.*PostgreSQL"):
        open_database("sqlite:///copy.db")
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("name", ["doubts", "doubts_by_reason"])  # the second is an index's
def test_a_users_table_in_the_way_of_an_upgrade_is_named_and_nothing_migrated(database_url, name):
    make_released_copy(database_url, "0001")
    with plainly(database_url) as connection:
        connection.execute(text(f"CREATE TABLE {name} (note text)"))
    before, _ = everything(database_url)
    with pytest.raises(InputError, match=r"doubts.*Rename"):
        open_database(database_url)
    assert everything(database_url)[0] == before


def test_a_role_that_read_the_released_copy_is_told_of_the_upgrade_and_reads_on(postgres_url, cli):
    make_released_copy(postgres_url, "0002")
    with plainly(postgres_url) as connection:
        connection.execute(text('CREATE ROLE "Night watch"'))
        connection.execute(text('GRANT SELECT ON ALL TABLES IN SCHEMA public TO "Night watch"'))
    as_reader = {"ADAPTER_DATABASE_URL": f"{postgres_url}&options=-crole%3DNight%5C%20watch"}
    early = cli("status", env=as_reader)
    open_database(postgres_url).close()
    late = cli("status", env=as_reader)
    assert "Nothing has been harvested" in late.out, late.err
    assert "from an older release" in early.err
