import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from adapter.errors import InputError
from adapter.store.migrate import MIGRATIONS
from adapter.store.opening import open_database
from adapter.store.schema import REVISION, metadata
from adapter.store.sqlite import Sqlite


def test_the_migrations_build_exactly_the_schema(database):
    with database.read() as connection:
        # SQLAlchemy cannot describe the search index, which differs by database.
        ours = {"include_name": lambda name, *_: not str(name).startswith("search_index")}
        assert compare_metadata(MigrationContext.configure(connection, opts=ours), metadata) == []
        for table in metadata.sorted_tables:  # Alembic does not compare primary keys
            built = inspect(connection).get_pk_constraint(table.name)["constrained_columns"]
            assert built == [column.name for column in table.primary_key]


def test_the_schema_names_the_newest_migration():
    assert ScriptDirectory(str(MIGRATIONS)).get_current_head() == REVISION


def test_a_database_from_a_newer_release_is_refused(database, database_url):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match=r"newer release.*Upgrade"):
        open_database(database_url)


def test_another_programs_database_is_left_alone():
    with closing(sqlite3.connect("theirs.db")) as theirs:
        theirs.execute("CREATE TABLE links (url)")
    with pytest.raises(InputError, match="another program's table 'links'"):
        open_database("sqlite:///theirs.db")


def test_processes_that_start_together_migrate_once(database_url, cli):
    command = ("import", "bibs", "-", "--database-url", database_url)
    with ThreadPoolExecutor() as pool:
        results = pool.map(lambda _: cli(*command, stdin=b"[]"), range(3))
    assert [result.returncode for result in results] == [0, 0, 0]


def test_a_file_that_a_rival_makes_just_after_the_first_look_is_opened(monkeypatch):
    explain = Sqlite._explain

    def rival_comes(self, error):
        self.path.touch()
        return explain(self, error)

    monkeypatch.setattr(Sqlite, "_explain", rival_comes)
    with closing(open_database("sqlite:///copy.db")) as database, database.read() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM records").scalar() == 0


def test_a_percent_sign_in_the_url_is_not_interpolated(tmp_path):
    open_database(f"sqlite:///{tmp_path}/100%25.db").close()
    assert len(list(tmp_path.glob("100%*.db"))) == 1
