"""Documents travel as bytes, and must be stored as the same text."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import make_url, select

from adapter.harvest.stored import stored_data
from adapter.model import BIBS
from adapter.store import bulk
from adapter.store.opening import open_database
from adapter.store.report_schema import items
from adapter.store.schema import documents


def assert_kept(database, count=2):
    texts = {id: f'{{"title":"Łódź 東京 😀{"." * (id % 2)}"}}' for id in range(1, count + 1)}
    utf8 = {id: text.encode() for id, text in texts.items()}
    with database.write() as connection:
        bulk.insert(connection, documents, list(utf8.items()), record_type="bibs")
        assert dict(connection.execute(select(documents.c.id, documents.c.data)).all()) == texts
        assert stored_data(connection, BIBS, texts) == utf8
        connection.rollback()


def test_any_number_of_rows_is_stored_as_text_with_no_padding(database):
    for count in (1, 2, 21, 501, 1000, 1002):
        assert_kept(database, count)


def test_values_that_do_not_make_whole_rows_are_refused(database):
    with database.write() as connection, pytest.raises(ValueError, match=r"2 values|is shorter"):
        bulk.insert_runs(connection, documents, [(1, "{}", 2, "{}"), (3,)], record_type="bibs")


def test_many_wide_rows_stay_within_the_parameters_that_sqlite_usually_allows(lite):
    rows = [(id, "", False, False, *[None] * (len(items.columns) - 4)) for id in range(1000)]
    with lite.database.write() as connection:
        driver = connection.connection.driver_connection
        driver.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 32766)  # Debian's allows more
        bulk.insert(connection, items, rows)
        assert connection.scalars(select(items.c.id).order_by("id")).all() == [*range(1000)]


def test_an_sqlite_file_that_was_made_in_utf16_keeps_any_text():
    with closing(sqlite3.connect("theirs.db")) as theirs:
        theirs.executescript("PRAGMA encoding = 'UTF-16'; CREATE TABLE theirs (id)")
    with closing(open_database("sqlite:///theirs.db")) as database:
        assert_kept(database)


@pytest.mark.parametrize("encoding", ["latin1", "sql_ascii"])
def test_a_client_encoding_in_the_url_does_not_garble_text(postgres_url, encoding):
    url = make_url(postgres_url).update_query_dict({"client_encoding": encoding})
    with closing(open_database(url.render_as_string(hide_password=False))) as database:
        assert_kept(database)
