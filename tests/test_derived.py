"""What another version of the rules built is built again."""

import json
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import text

from adapter import derived
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.search.index import SEARCH
from adapter.store import positions
from adapter.store.opening import open_database
from tests.pages import A, B, C, merge
from tests.records import control, item, plain, record
from tests.store.test_read_only import python
from tests.store.test_upgrade import release  # noqa: F401  (a fixture)


def behind(database):
    with database.read() as connection:
        view = text("SELECT name, records_behind FROM sierra_freshness")
        in_sql = dict(connection.execute(view).all())
        assert in_sql == {
            d.name: d.freshness(connection).behind for d in (REPORTING, FIELDS, SEARCH)
        }
    return in_sql


def test_a_new_version_redoes_only_its_own_table_once_and_resumes(database_url, monkeypatch):
    with closing(open_database(database_url)) as database:
        merge(database, "bibs", record(A), record(B), record(C))
        assert [sum(d.refresh(database)) for d in (REPORTING, SEARCH)] == [3, 3]
    monkeypatch.setitem(positions.VERSIONS, "search", 99)
    monkeypatch.setattr(derived, "BATCH", 2)
    with closing(open_database(database_url)) as database:
        assert behind(database) == {"reporting": 0, "fields": 3, "search": 3}
        assert next(SEARCH.refresh(database)) == 2
    with closing(open_database(database_url)) as database:
        assert [sum(d.refresh(database)) for d in (REPORTING, SEARCH, SEARCH)] == [0, 1, 0]


def test_someone_who_may_only_read_is_told_that_an_older_index_is_behind(monkeypatch):
    monkeypatch.setitem(positions.VERSIONS, "search", 1)
    with closing(open_database(url := "sqlite:///backup.db")) as database:
        merge(database, "bibs", record(A, title="Tides"))
        sum(SEARCH.refresh(database))
    Path("backup.db").chmod(0o444)
    result = python("-m", "adapter", "find", "tides", "--json", "--database-url", url)
    assert json.loads(result.stdout)["id"] == A
    assert "The search index is 1 record behind" in result.stderr


def test_someone_who_may_only_read_gets_a_report_with_a_warning_or_is_refused():
    def shelflist():
        Path("backup.db").chmod(0o444)
        result = python("-m", "adapter", "report", "shelflist", "--database-url", url)
        Path("backup.db").chmod(0o644)
        return result

    with closing(open_database(url := "sqlite:///backup.db")) as database:
        merge(database, "items", item(2000001))
    refused = shelflist()
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "tables are not built yet, and cannot be updated" in refused.stderr
    with closing(open_database(url)) as database:
        sum(REPORTING.refresh(database))
        merge(database, "items", item(2000002))
    warned = shelflist()
    assert (warned.returncode, len(warned.stdout.splitlines())) == (0, 2)
    assert warned.stderr.count("Warning: some rows may be missing") == 1


@pytest.mark.slow
@pytest.mark.parametrize("release", ["e7d54f0"], indirect=True)
def test_a_released_copy_gets_the_new_keys_and_shelf_order(database_url, cli, release):  # noqa: F811
    new = {"ADAPTER_DATABASE_URL": database_url}
    shelf = ["DVD 599 ADA", "DVD 599.75 BOR", "DVD 600 COX"]
    records = {
        "bibs": [record(A, control("001", "48120937"), plain("c", shelf[0]))],
        "items": [item(2000001), *(item(2000002 + n, plain("c", shelf[n])) for n in (1, 2))],
    }
    for name, of_type in records.items():
        Path("page.json").write_text(json.dumps({"entries": of_type}))
        assert cli("import", name, "page.json", env=new | release).returncode == 0

    def answers(env):
        rows = cli("report", "shelflist", "--format", "jsonl", env=env).out.splitlines()
        order = [json.loads(row)["call_number"] for row in rows]
        return cli("find", "ocm48120937", env=env).returncode, order

    assert answers(new | release) == (1, [shelf[1], shelf[0], shelf[2]])
    with closing(open_database(database_url)) as database:
        assert behind(database) == {"reporting": 4, "fields": 4, "search": 4}
        assert answers(new) == (0, shelf)
        assert behind(database) == {"reporting": 0, "fields": 0, "search": 0}
        with database.read() as connection:
            assert connection.scalar(text("SELECT sum(item_count) FROM sierra_collection")) == 3
