"""An upgrade locks no role out, and lets none see more."""

import shutil
from pathlib import Path
from uuid import uuid4

import pytest
from sqlalchemy import text

from adapter.store import migrate
from adapter.store.opening import open_database
from tests.pages import A, B, merge
from tests.records import record
from tests.store.test_opening import make_released_copy, plainly

FORGOTTEN = {"search_index", "sierra_collection", "sierra_freshness"}
NEW = {"current_failures", "doubt_counts"}


def run(url, *statements):
    with plainly(url) as connection:
        for statement in statements:
            connection.execute(text(statement))


def new_reader(url):
    """A role that may read every table that there is now."""
    role = f'"Reader {uuid4().hex}"'
    run(url, f"CREATE ROLE {role}", f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}")
    return role


def url_for(url, role):
    return f"{url}&options=-crole%3D" + role.strip('"').replace(" ", "%5C%20")


def closed_to(url, role, privilege="SELECT"):
    query = text(
        "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace "
        "AND relkind IN ('r', 'v') AND NOT has_table_privilege(:role, oid, :privilege)"
    )
    with plainly(url) as connection:
        return set(connection.scalars(query, {"role": role.strip('"'), "privilege": privilege}))


@pytest.fixture
def url(postgres_url):
    make_released_copy(postgres_url, "0002")
    return postgres_url


def upgrade_as_the_second_release_did(url):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("adapter.store.grants._grant", lambda *_: None)
        make_released_copy(url, "0006")


@pytest.mark.parametrize("by_way_of_0006", [False, True])
def test_each_role_keeps_what_it_had_and_gains_nothing(url, by_way_of_0006):
    reader, writer, analyst = new_reader(url), new_reader(url), new_reader(url)
    run(
        url,
        f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {writer}",
        f"REVOKE ALL ON documents, quarantine FROM {analyst}",
        "CREATE TABLE salaries (amount integer)",
    )
    if by_way_of_0006:
        upgrade_as_the_second_release_did(url)
        assert closed_to(url, reader) == {"salaries", *FORGOTTEN}
    open_database(url).close()
    assert closed_to(url, reader) == closed_to(url, writer, "INSERT") == {"salaries"}
    assert closed_to(url, reader, "INSERT") >= FORGOTTEN | NEW
    withheld = {"documents", "search_index", "history_packs", "quarantine", "doubts", "salaries"}
    assert closed_to(url, analyst) >= withheld


def test_what_was_revoked_stays_revoked_despite_default_privileges(postgres_url):
    make_released_copy(url := postgres_url, "0006")
    role = new_reader(url)
    run(
        url,
        f"ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO {role}",
        f"REVOKE ALL ON quarantine, {', '.join(FORGOTTEN)} FROM {role}",
        f"GRANT SELECT (first_id) ON quarantine TO {role}",
    )
    open_database(url).close()
    assert closed_to(url, role) == {"quarantine", "doubts", *FORGOTTEN}
    run(url_for(url, role), "SELECT first_id FROM quarantine")


def test_row_security_is_not_bypassed_by_a_new_table(url):
    role = new_reader(url)
    run(url, "ALTER TABLE documents ENABLE ROW LEVEL SECURITY")
    open_database(url).close()
    assert "search_index" in closed_to(url, role)


def test_a_later_migration_need_not_think_of_grants(url, monkeypatch):
    whole, partial = new_reader(url), new_reader(url)
    run(url, f"REVOKE ALL ON links FROM {partial}")
    folder = Path(shutil.copytree(migrate.MIGRATIONS, "migrations"))
    (folder / "versions/9999_later.py").write_text(
        f"from alembic import op\nrevision, down_revision = '9999', '{migrate.REVISION}'\n"
        "def upgrade(): op.execute('CREATE TABLE later (id integer)')"
    )
    monkeypatch.setattr(migrate, "MIGRATIONS", folder.resolve())
    open_database(url).close()
    assert (closed_to(url, whole), closed_to(url, partial)) == (set(), {"links", "later"})


def test_a_reader_gets_a_warning_and_a_report_from_tables_that_are_behind(postgres_url, cli):
    database = open_database(postgres_url)
    merge(database, "bibs", record(A, {"fieldTag": "t", "content": "Emma"}))
    reader = {"ADAPTER_DATABASE_URL": url_for(postgres_url, new_reader(postgres_url))}
    unbuilt = cli("report", "shelflist", env=reader)
    assert (unbuilt.returncode, unbuilt.out, "not built yet" in unbuilt.err) == (1, "", True)
    assert cli("report", "refresh", "--database-url", postgres_url).returncode == 0
    merge(database, "bibs", record(B))
    database.close()
    for command in (["shelflist"], ["varfields", "--tag", "t"]):
        result = cli("report", *command, env=reader)
        assert (result.returncode, "1 record behind" in result.err) == (0, True), result.err
    assert "Emma" in result.out
    assert cli("report", "refresh", env=reader).returncode == 1
