"""Each change bears the time of its commit, and those times never fall along the feed."""

from contextlib import closing

from sqlalchemy import select, text

from adapter.catalogue.feed import announce_again
from adapter.harvest import merger
from adapter.model import BIBS
from adapter.store.opening import open_database
from adapter.store.schema import transformables
from tests.pages import A, B, C, live, merge, stub
from tests.store.test_opening import make_released_copy, plainly


def times(database):
    """By bib, in the feed's order."""
    feed = transformables.c
    with database.read() as connection:
        rows = connection.execute(select(feed.bib_id, feed.changed_at).order_by(feed.sequence))
        return {str(bib): time for bib, time in rows}


def test_every_kind_of_change_bears_the_time_of_its_commit(database):
    def clean():
        with database.write() as connection:
            merger.rewrite(connection, BIBS, [int(A)], str.lower, database.time(connection))

    for change in (
        lambda: merge(database, "bibs", live(A, "2005-01-01T00:00:00Z")),
        lambda: merge(database, "items", live("7", bibIds=[A])),
        clean,
        lambda: merge(database, "bibs", stub(A)),
        lambda: merge(database, "bibs", vanished=[int(A)], repair=True, fetched=1.0),
        lambda: announce_again(database),
    ):
        before = database.now()
        change()
        assert before < times(database)[A] < database.now()


def test_an_unchanged_record_keeps_its_time(database):
    merge(database, "bibs", live(A))
    before = times(database)
    merge(database, "bibs", live(A), fetched=1.0)
    assert times(database) == before


def test_an_upgrade_gives_stored_bibs_the_time_of_the_last_commit(database_url):
    make_released_copy(database_url, "0004")
    with plainly(database_url) as connection:
        ahead = {"clock": '{"steady": 4000000000.5, "wall": 1}'}  # the wall clock has gone back
        connection.execute(text("INSERT INTO state VALUES ('clock', :clock)"), ahead)
        for position, bib in enumerate((B, A), 1):
            row = f"({bib}, 1, '2024-03-01 09:00:00', {position})"
            connection.execute(text(f"INSERT INTO transformables VALUES {row}"))
    with closing(open_database(database_url)) as database:
        merge(database, "bibs", live(C))
        found = times(database)
    assert list(found) == [B, A, C]
    assert 4_000_000_000 == found[B] == found[A] < found[C]
