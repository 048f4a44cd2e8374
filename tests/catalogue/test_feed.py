import json
import shutil
import signal
import threading
from contextlib import closing
from pathlib import Path

import pytest
from msgspec import to_builtins

import adapter
from adapter.catalogue import feed
from adapter.store.opening import open_database
from tests.consumers import Mirror
from tests.pages import A, B, C, live, merge, stub
from tests.rig import wait_for

LATER = "2024-03-02T09:00:00Z"


def heard(database, after=0):
    return list(feed.each_change(database, after))


def test_a_change_has_the_documented_shape(cli, database, database_url):
    merge(database, "bibs", live(A), stub(B))
    result = cli("changes", "--after", 1, "--database-url", database_url)
    assert result.out == (
        '{"sequence":2,"id":"1000002","version":1,'
        '"modifiedTime":"2024-03-01T23:59:59Z","deleted":true}\n'
    )


def test_moving_an_item_announces_both_bibs_and_a_repeat_announces_nothing(database):
    merge(database, "bibs", live(A), live(B), live(C))
    merge(database, "items", live("2000001", bibIds=[A]))
    position = heard(database)[-1].sequence
    for fetched in (1.0, 2.0):
        merge(database, "items", live("2000001", LATER, bibIds=[B]), fetched=fetched)
        assert [(c.id, c.version) for c in heard(database, position)] == [(A, 3), (B, 2)]


def test_a_vanished_bib_is_deleted_and_one_yet_to_arrive_is_not(database):
    merge(database, "bibs", live(A))
    merge(database, "items", live(A, bibIds=[B]), stub(B))
    merge(database, "bibs", vanished=[int(A)], repair=True, fetched=1.0)
    assert [(change.id, change.deleted) for change in heard(database)] == [(B, False), (A, True)]


def test_a_bib_that_changes_between_batches_is_heard_again_and_no_other_is_skipped(
    database, monkeypatch
):
    monkeypatch.setattr(feed, "_BATCH", 2)
    merge(database, "bibs", live(A), live(B), live(C))
    changes = feed.each_change(database, 0)
    assert next(changes).id == A
    merge(database, "bibs", live(A, LATER))
    assert [change.id for change in changes] == [B, C, A]


@pytest.mark.slow
def test_a_consumer_of_the_feed_alone_ends_equal_to_sierra_through_edits_and_kills(rig):
    catalogue = rig.seed(150)
    rig.options |= {"window_length": "2s", "window_interval": "0.5s", "page_size": 25}
    replicas = 1 if rig.database_url.startswith("sqlite") else 2
    services = [rig.start("run", "--backfill") for _ in range(replicas)]

    with adapter.open_copy(rig.database_url) as copy:
        mirror = Mirror(copy)

        def listen():
            before = mirror.position
            mirror.take(map(to_builtins, copy.changes(after=before)))
            return mirror.position > before

        for turn in range(4):
            catalogue.churn(20)
            wait_for(listen)
            if turn in (0, 2):
                services[0].kill()
                services.pop(0).wait()
                services.append(rig.start("run"))
        expected = catalogue.state()
        wait_for(lambda: (listen(), mirror.bibs == expected)[1], seconds=60)


def test_follow_prints_each_change_as_it_comes_and_ends_cleanly_on_a_signal(rig):
    merge(rig.database, "bibs", live(A), live(B))
    follower = rig.start("changes", "--after", "1", "--follow")
    wait_for(lambda: B in follower.log())
    merge(rig.database, "bibs", live(C))
    wait_for(lambda: C in follower.log())
    follower.send_signal(signal.SIGTERM if "sqlite" in rig.database_url else signal.SIGINT)
    assert follower.wait(30) == 0
    assert [json.loads(line)["id"] for line in follower.log().splitlines()] == [B, C]


def test_following_waits_out_a_database_that_goes_away(postgres_server, postgres_url, caplog):
    import psycopg

    name, stop = postgres_url.rpartition("@")[2].split("/")[1].split("?")[0], threading.Event()

    def come_back():
        try:
            wait_for(lambda: "unavailable" in caplog.text)
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        merge(database, "bibs", live(B))

    with (
        closing(open_database(postgres_url)) as database,
        psycopg.connect(postgres_server.get_uri(), autocommit=True) as admin,
    ):
        merge(database, "bibs", live(A))
        changes = feed.follow_changes(database, 0, stop)
        assert next(changes).id == A
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s",
            [name],
        )
        (restart := threading.Thread(target=come_back)).start()
        assert next(changes).id == B
        restart.join()
        stop.set()
        assert list(changes) == []
    assert "unavailable" in caplog.text


def test_announcing_again_keeps_the_order_and_stays_exact_in_json(database):
    merge(database, "bibs", live(A), live(B), live(C))
    merge(database, "bibs", live(A, LATER))
    for _ in range(3):
        position = heard(database)[-1].sequence
        assert feed.announce_again(database) == 3
        assert [change.id for change in heard(database, position)] == [B, C, A]
    merge(database, "bibs", live(B, LATER))
    assert [change.id for change in heard(database)] == [C, A, B]
    assert heard(database)[-1].sequence < 2**53


def test_after_a_restore_a_consumer_is_warned_and_then_sees_everything_again(cli):
    with closing(open_database("sqlite:///sierra-adapter.db")) as database:
        merge(database, "bibs", live(A), live(B))
    shutil.copy("sierra-adapter.db", "backup.db")
    with closing(open_database("sqlite:///sierra-adapter.db")) as database:
        feed.announce_again(database)  # even an earlier restore, which the backup never saw
        position = heard(database)[-1].sequence
    Path("backup.db").replace("sierra-adapter.db")

    lost = cli("changes", "--after", position)
    assert (lost.out, "sierra-adapter restored" in lost.err) == ("", True)
    assert cli("restored").returncode == 0
    again = cli("changes", "--after", position).out.splitlines()
    assert [json.loads(line)["id"] for line in again] == [A, B]


@pytest.mark.parametrize("position", ["-1", str(2**63), "yesterday"])
def test_a_bad_position_is_a_usage_error(cli, position):
    result = cli("changes", "--after", position)
    assert (result.returncode, "--after" in result.err) == (2, True)
