import multiprocessing
import os
import signal
import sqlite3
import time
from contextlib import ExitStack, closing, nullcontext
from datetime import UTC, datetime
from pathlib import Path

import pytest
from sqlalchemy import delete, func, insert, inspect, select, update

from adapter.catalogue.feed import each_change
from adapter.errors import InputError, NoCopy, StoreError
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.search.index import SEARCH
from adapter.store import bulk, contents, leases, postgres, report_schema, schema, search_index
from adapter.store.opening import database_at, open_database
from adapter.store.transfer import transfer
from adapter.times import Clocks
from tests.consumers import receiver
from tests.pages import A, B, C, exported, live, merge
from tests.rig import Rig, catch_up_downstream
from tests.store.test_grants import new_reader, run, url_for

NEW = "sqlite:///new.db"
LATER = "2024-03-02T09:00:00Z"


@pytest.fixture
def other_url(request, database_url):
    """An empty database of the other kind."""
    return request.getfixturevalue("postgres_url") if "sqlite" in database_url else NEW


def move(source, url, each_batch=lambda title: None, clocks=None):
    with closing(database_at(url, clocks)) as target:
        return transfer(source, target, lambda title, _: nullcontext(lambda _: each_batch(title)))


def opened(url, clocks=None):
    return closing(open_database(url, clocks, create=False))


def tables_in(url):
    with closing(database_at(url)) as database, database.read() as connection:
        return inspect(connection).get_table_names()


def every_row(database):
    """Read with none of the code under test."""
    with database.read() as connection:
        found = {
            name: set(map(tuple, connection.execute(select(table))))
            for name, table in schema.metadata.tables.items()
        }
    return found | {"state": {row for row in found["state"] if row[0] != "clock"}}


def test_no_table_of_the_migrations_is_missed(database, database_url):
    names = set(tables_in(database_url))
    fts = {name for name in names if name.startswith("search_index_")}
    assert names - fts - {"alembic_version"} == {part.name for part in contents.PARTS}


@pytest.mark.slow
def test_the_service_and_its_consumers_carry_on_in_the_other_database(cli, rig, other_url):
    catalogue = rig.seed(60)
    rig.options["history"] = "90d"
    rig.backfill()
    catalogue.churn(15)
    with receiver() as hook, ExitStack() as stack:
        rig.once(**hook.options)
        for derived in (SEARCH, REPORTING, FIELDS):
            sum(derived.refresh(rig.database))
        before, feed = every_row(rig.database), list(each_change(rig.database, 0))
        assert all(before[name] for name in ("history_packs", "windows", "sierra_varfields"))

        result = cli("copy-to", other_url, env=rig.env())
        assert (result.returncode, result.out) == (0, ""), result.err
        assert all(word in result.err for word in ("Copying: ", "Comparing: ", "and match"))
        assert "Warning" not in result.err and "not copied" not in result.err

        new = Rig(stack, other_url)
        new.sierra, new.catalogue, new.options = rig.sierra, catalogue, rig.options
        assert every_row(new.database) == before == every_row(rig.database)
        barcode = next(filter(None, (row[8] for row in before["sierra_items"])))
        old, moved = (cli("find", barcode, "--json", env=each.env()) for each in (rig, new))
        assert old.out == moved.out != ""

        hook.requests.clear()
        catch_up_downstream(new.database, new.settings(**hook.options))
        assert not hook.requests
        served, edited = rig.records_served(), catalogue.ids("bibs", deleted=False)[0]
        catalogue.edit("bibs", edited, title="After the move")
        new.once(**hook.options)
        assert new.in_step() and new.status().healthy
        assert rig.records_served() - served < 30  # no second backfill
        [change] = [change for _, _, changes in hook.requests for change in changes]
        assert change["id"] == str(edited) and change["sequence"] > feed[-1].sequence


def test_awkward_values_arrive_whatever_the_servers_defaults(database, other_url, monkeypatch):
    monkeypatch.setenv("PGOPTIONS", "-c extra_float_digits=-3 -c TimeZone=America/Los_Angeles")
    merge(database, "bibs", live(A, title="nul \0 lone \ud800 𝔘 \\N\t'"), live(B))
    merge(database, "items", live(C, bibIds=[A], barcode="a\0b"))
    merge(database, "items", live(C, LATER, bibIds=[B], barcode="a\0b"))
    sum(REPORTING.refresh(database))
    with database.write() as connection:
        first = datetime(1, 1, 1, 0, 0, 0, 5, UTC)
        connection.execute(update(report_schema.items).values(price=-0.0, due_date=first))
        connection.execute(update(schema.records).values(fetched_at=1709283600.123456))
        search_index.replace(connection, {4: "tb ta", 5: "t1e5"})
    database.close()
    move(database, other_url)
    monkeypatch.delenv("PGOPTIONS")
    with opened(other_url) as new, new.read() as connection:
        assert exported(new) == exported(database)
        assert connection.scalar(select(func.min(schema.records.c.fetched_at))) == 1709283600.123456
        assert list(search_index.matching(connection, search_index.AllOf(["ta", "tb"]))) == [[4]]


def test_ids_are_not_given_out_twice_and_leases_are_free(database, other_url):
    walk = dict.fromkeys(["next_id", "last_id", "pages", "read_at"], 0)
    walk |= {"record_type": "bibs", "kind": "census", "deletions": False}
    add = insert(schema.walks).values(owner="old", leased_until=1e12, **walk)
    with database.write() as connection:
        for _ in range(3):
            connection.execute(add)
        connection.execute(delete(schema.walks).where(schema.walks.c.id > 1))
        leases.take(connection, "webhook", "old", database.now(connection))
    move(database, other_url)
    with opened(other_url) as new, new.write() as connection:
        held = select(schema.walks.c.id, schema.walks.c.owner, schema.walks.c.leased_until)
        assert connection.execute(held).all() == [(1, None, 0)]
        assert not leases.expiries(connection)
        assert connection.execute(add).inserted_primary_key == (4,)


def test_the_steady_clock_runs_on_where_the_wall_clock_is_behind(lite):
    merge(lite.database, "bibs", live(A))
    before, behind = lite.database.now(), Clocks(wall=lambda: time.time() - 3600)
    move(lite.database, NEW, clocks=behind)
    with opened(NEW, behind) as new, new.read() as connection:
        now = new.time(connection)
    assert now.certain and before < now.steady < before + 600


def test_what_is_written_meanwhile_is_in_no_table(database, other_url):
    merge(database, "bibs", live(A))
    before, ids = every_row(database), iter(range(2000000, 2000100))
    move(database, other_url, lambda _: merge(database, "bibs", live(str(next(ids)))))
    with opened(other_url) as new:
        assert every_row(new) == before != every_row(database)


def test_the_command_warns_if_the_feed_has_moved_and_names_what_it_left(lite, monkeypatch):
    from typer.testing import CliRunner

    from adapter.cli import copy_to
    from adapter.cli.main import make_app

    merge(lite.database, "bibs", live(A))
    with lite.database.write() as connection:
        connection.exec_driver_sql("CREATE VIEW ours AS SELECT 1")
    edit = nullcontext(lambda _: merge(lite.database, "bibs", live(B)))
    monkeypatch.setattr(copy_to, "_progress", lambda *_: edit)
    result = CliRunner().invoke(make_app("copy-to"), ["copy-to", NEW], env=lite.env())
    assert result.exit_code == 0
    assert "sierra-adapter restored" in result.output and "not copied: ours." in result.output


def test_the_command_warns_of_a_service_that_has_not_yet_written(cli, lite):
    merge(lite.database, "bibs", live(A))
    assert "Warning" not in cli("copy-to", "sqlite:///first.db", env=lite.env()).err
    assert not list(Path().glob("*.lock"))  # the service could not take one that root had made
    with lite.database.sole_service():
        result = cli("copy-to", NEW, env=lite.env())
    assert (result.returncode, "is still in use" in result.err) == (0, True)
    assert "start the service" not in result.err


def test_a_slow_source_is_not_taken_for_a_frozen_replica(lite, postgres_url, monkeypatch):
    monkeypatch.setattr(postgres, "FROZEN_SECONDS", 0.2)
    waits = [0.4]
    move(lite.database, postgres_url, lambda _: waits and time.sleep(waits.pop()))
    assert "records" in tables_in(postgres_url)


def test_none_of_the_servers_time_limits_applies(database, other_url, monkeypatch):
    limits = "SELECT name, setting FROM pg_settings WHERE name ~ '(transaction|statement).*timeout'"
    with closing(database_at(other_url)) as other:
        server = database if database.engine.dialect.name == "postgresql" else other
        with server.read() as connection:
            names = dict(connection.exec_driver_sql(limits).all())
    monkeypatch.setenv("PGOPTIONS", " ".join(f"-c {name}=60000" for name in names))
    database.close()
    count, seen = contents.last_ids, {}

    def watched(connection):
        if connection.dialect.name == "postgresql":
            seen.update(connection.exec_driver_sql(limits).all())
        return count(connection)

    monkeypatch.setattr(contents, "last_ids", watched)
    move(database, other_url)
    assert seen == dict.fromkeys(names, "0")


def test_a_role_that_sees_only_part_of_the_source_is_refused(postgres_url):
    with closing(open_database(postgres_url)) as database:
        merge(database, "bibs", live(A))
    role = new_reader(postgres_url)
    with opened(url_for(postgres_url, role)) as source:
        with pytest.raises(StoreError, match="denied for sequence"):
            move(source, NEW, lambda _: pytest.fail("it should be refused before any row"))
        run(
            postgres_url,
            f"GRANT SELECT ON ALL SEQUENCES IN SCHEMA public TO {role}",
            "ALTER TABLE documents ENABLE ROW LEVEL SECURITY",
        )
        with pytest.raises(StoreError, match="row-level security"):
            move(source, NEW)
        run(
            postgres_url,
            "ALTER TABLE documents DISABLE ROW LEVEL SECURITY",
            "CREATE MATERIALIZED VIEW ours AS SELECT 1",
        )
        copied = move(source, NEW)
    assert (copied.records, copied.left_out) == (1, ["ours"])


@pytest.mark.parametrize("fault", ["lost", "altered"])
def test_a_difference_is_found_and_nothing_is_kept(lite, monkeypatch, fault):
    merge(lite.database, "bibs", live(A, title="one"), live(B))
    real = bulk.insert

    def faulty(connection, table, rows):
        if table is schema.documents:
            rows = rows[1:] if fault == "lost" else [(*r[:2], r[2].upper()) for r in rows]
        real(connection, table, rows)

    monkeypatch.setattr(bulk, "insert", faulty)
    with pytest.raises(StoreError, match="differs from the original in the table documents"):
        move(lite.database, NEW)
    assert not tables_in(NEW)


def test_a_value_that_postgres_cannot_hold_is_explained(lite, postgres_url):
    with lite.database.write() as connection:
        connection.execute(update(schema.record_types).values(error="private\0"))
    with pytest.raises(StoreError, match="in the table record_types") as raised:
        move(lite.database, postgres_url)
    assert "private" not in str(raised.value)
    assert not tables_in(postgres_url)


def _signalled(source, target, number):
    """The real command, which gets the signal once every row is written."""
    import sys

    from adapter.cli.main import main
    from adapter.process.signals import stop_on_signal

    def signal_instead(*_):
        os.kill(os.getpid(), number)
        stop_on_signal().wait(30)

    contents.set_last_ids = signal_instead
    sys.argv = ["sierra-adapter", "copy-to", target, "--database-url", source]
    main()


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 1)])
def test_an_interrupted_copy_is_no_copy_and_can_be_repeated(rig, other_url, number, status):
    merge(rig.database, "bibs", live(A))
    process = multiprocessing.get_context("fork").Process(
        target=_signalled, args=(rig.database_url, other_url, number)
    )
    rig.database.close()  # a connection must not cross a fork
    process.start()
    process.join(60)
    assert process.exitcode == status
    assert number == signal.SIGKILL or not list(Path().glob("new.db*"))
    with pytest.raises(NoCopy):
        open_database(other_url, create=False)
    assert move(rig.database, other_url).records == 1


def test_a_target_that_holds_a_copy_is_refused_and_so_is_the_source(rig):
    merge(rig.database, "bibs", live(A))
    before = every_row(rig.database)
    with pytest.raises(InputError, match="not empty: it holds a copy"):
        move(rig.database, rig.database_url)
    assert every_row(rig.database) == before


@pytest.mark.parametrize("text", ["", "some notes"])
def test_another_programs_file_is_refused_and_left_as_it_was(cli, lite, text):
    merge(lite.database, "bibs", live(A))
    with closing(sqlite3.connect("new.db")) as connection:
        connection.execute("CREATE TABLE loans (id)")
    if text:
        Path("new.db").write_text(text)
    before = Path("new.db").read_bytes()
    result = cli("copy-to", NEW, env=lite.env())
    assert (result.returncode, "not empty" in result.err) == (2, True)
    assert Path("new.db").read_bytes() == before


def test_no_password_is_printed_and_the_setting_is_not_blamed(cli, lite, postgres_url):
    merge(lite.database, "bibs", live(A))
    good = postgres_url.replace(":@", ":hunter2@")
    assert "hunter2" in good
    for arguments, status in [
        ([good.replace("/test_", "/missing_")], 1),
        ([good.replace("?", "&password=hunter2?")], 2),
        ([good.replace("hunter2", "a@hunter2?b")], 2),
        ([good.replace("postgresql", "mysql", 1)], 2),
        ([lite.database_url, good], 2),
        ([good], 0),
        ([good], 2),
    ]:
        result = cli("copy-to", *arguments, env=lite.env())
        assert result.returncode == status, result.err
        assert "hunter2" not in result.out + result.err
        assert status == 0 or "ADAPTER_DATABASE_URL" not in result.err
