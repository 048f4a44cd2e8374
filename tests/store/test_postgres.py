"""PostgreSQL as other people set it up."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import make_url

from adapter.errors import InputError, StoreError
from adapter.harvest import workers
from adapter.store import postgres, state
from adapter.store.opening import open_database
from tests.pages import A, exported, live, merge
from tests.rig import Rig, wait_for


def sql(url, *statements):
    """The rows of the last statement."""
    with psycopg.connect(url, autocommit=True, client_encoding="utf8") as connection:
        for statement in statements:
            cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def changed(url, **parts):
    return make_url(url).set(**parts).render_as_string(hide_password=False)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def name(postgres_url):
    return make_url(postgres_url).database


@pytest.fixture
def created(postgres_url, name):
    """Gives the URL of a database that is created with these options."""

    def create(options):
        sql(postgres_url, f"CREATE DATABASE {name}_own TEMPLATE template0 {options}")
        return changed(postgres_url, database=f"{name}_own")

    return create


@pytest.fixture
def pgbouncer(stack, postgres_url):
    """Gives the URL of the database behind a PgBouncer with this pool mode."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("pgbouncer is not installed")

    def start(mode):
        server = {"port": 5432} | conninfo_to_dict(postgres_url)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        Path("pgbouncer.ini").write_text(
            "[databases]\ncopy = host={host} port={port} dbname={dbname} user={user}\n".format(
                **server
            )
            + f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = {mode}\n"
        )
        # It will not run as root, and must be able to reach the server's socket.
        as_user = ["--user", Path(server["host"]).owner()] if os.geteuid() == 0 else []
        process = stack.enter_context(subprocess.Popen([program, "-q", *as_user, "pgbouncer.ini"]))
        stack.callback(process.kill)

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_for(listening)
        return f"postgresql://adapter@127.0.0.1:{port}/copy"

    return start


def test_a_latin1_database_is_refused_with_the_command_that_makes_a_fit_one(created):
    url = created("ENCODING LATIN1 LOCALE 'C'")
    with pytest.raises(InputError, match=r"LATIN1.*createdb --encoding=UTF8"):
        open_database(url)
    assert sql(url, "SELECT * FROM pg_tables WHERE schemaname = 'public'") == []


def test_an_sql_ascii_database_keeps_any_text(created):
    with closing(open_database(created("ENCODING SQL_ASCII LOCALE 'C'"))) as database:
        merge(database, "bibs", live(A, title="Łódź 東京"))
        assert exported(database)[A]["maybeBibRecord"]["data"]["title"] == "Łódź 東京"


@pytest.mark.slow
@pytest.mark.parametrize("through", [None, "session", "transaction"])
def test_any_date_style_works_directly_and_through_pgbouncer(
    stack, postgres_url, name, request, through
):
    sql(postgres_url, f"ALTER DATABASE {name} SET DateStyle = 'SQL, DMY'")
    rig = Rig(stack, request.getfixturevalue("pgbouncer")(through) if through else postgres_url)
    rig.seed(60)
    rig.backfill(reporting=True)
    assert (rig.in_step(), rig.status().summary) == (True, "The copy is complete and current.")


def test_a_schema_of_its_own_keeps_the_copy_apart_from_another_programs_tables(postgres_url):
    sql(postgres_url, "CREATE TABLE alembic_version AS SELECT '0001' AS version_num")
    url = f"{postgres_url}&options=-csearch_path%3Dsierra"
    with pytest.raises(StoreError, match="CREATE SCHEMA"):
        open_database(url)
    sql(postgres_url, "CREATE SCHEMA sierra")
    with closing(open_database(url)) as database:
        assert merge(database, "bibs", live(A)) == {"new": 1}
    assert sql(postgres_url, "SELECT * FROM public.alembic_version") == [("0001",)]


def test_read_only_connections_are_all_dropped_at_the_first_refusal(postgres_url, name):
    open_database(postgres_url).close()
    sql(postgres_url, f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    with closing(open_database(postgres_url)) as database:
        with database.read(), database.read(), database.read():
            pass  # now there are three in the pool
        writable = "SET default_transaction_read_only = off"
        sql(postgres_url, writable, f"ALTER DATABASE {name} RESET ALL")
        with pytest.raises(StoreError, match="is read-only"), database.write() as connection:
            state.put(connection, "who", "refused")
        assert merge(database, "bibs", live(A)) == {"new": 1}


def test_a_frozen_writer_is_ended_by_a_user_who_works_under_set_role(
    stack, postgres_url, name, monkeypatch
):
    monkeypatch.setattr(postgres, "FROZEN_SECONDS", 1)
    monkeypatch.setattr(postgres, "_LOCK_TRIES", 3)
    sql(
        postgres_url,
        f"CREATE ROLE {name}_owner",
        f"CREATE ROLE {name}_user LOGIN NOINHERIT IN ROLE {name}_owner",
        f"ALTER ROLE {name}_user SET ROLE {name}_owner",
        f"ALTER DATABASE {name} OWNER TO {name}_owner",
    )
    url = changed(postgres_url, username=f"{name}_user")
    frozen, other = (stack.enter_context(closing(open_database(url))) for _ in range(2))
    with pytest.raises(StoreError, match="unavailable"), frozen.write() as connection:
        with connection.connection.driver_connection.cursor() as cursor:
            with cursor.copy("COPY leases FROM STDIN"):
                merge(other, "bibs", live(A))
    assert list(exported(other)) == [A]


@pytest.mark.slow
def test_plain_text_to_another_host_is_reported_unless_it_was_asked_for(stack, pgbouncer, cli):
    local = pgbouncer("session")
    # With hostaddr, the name is never looked up.
    distant = changed(local, host="db.example.edu", query={"hostaddr": "127.0.0.1"})
    rig = Rig(stack, distant)
    assert "sslmode=verify-full" in cli("check", env=rig.env()).out
    service = rig.start("run")
    wait_for(lambda: "is not encrypted" in service.log())
    for url in (local, f"{distant}&sslmode=disable"):
        with closing(open_database(url)) as database:
            assert database.security_warning() is None


@pytest.mark.slow
def test_a_full_disk_stops_a_run_with_a_message_and_the_next_run_finishes(
    stack, postgres_url, name, created, monkeypatch
):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.3)
    disk = stack.enter_context(tempfile.TemporaryDirectory())
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", disk]).returncode:
        assert not os.environ.get("CI")
        pytest.skip("mounting a small disk needs root")
    stack.callback(subprocess.run, ["umount", "--lazy", disk], check=True)
    shutil.chown(disk, Path(conninfo_to_dict(postgres_url)["host"]).owner())
    sql(postgres_url, f"CREATE TABLESPACE {name} LOCATION '{disk}'")
    stack.callback(sql, postgres_url, f"DROP TABLESPACE {name}")
    rig = Rig(stack, created(f"TABLESPACE {name}"))
    stack.callback(sql, postgres_url, f"DROP DATABASE {name}_own WITH (FORCE)")
    rig.seed(600)
    assert not rig.copy()
    (ballast := Path(disk, "ballast")).write_bytes(bytes(shutil.disk_usage(disk).free - 800_000))

    with pytest.raises(StoreError, match=r"disk of .* is full"):
        rig.backfill(page_size=50)
    assert rig.copy()
    ballast.unlink()
    rig.once()
    assert rig.in_step()
