import json
import random
import re
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import select, text

from adapter import derived
from adapter.process.tasks import Tasks
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.store import state
from adapter.store.migrate import MIGRATIONS
from adapter.store.opening import database_at, open_database
from adapter.store.report_schema import collection, fixedfields, type_tables, varfields
from adapter.store.schema import doubt_counts, walks
from adapter.times import BEGINNING, Span
from tests.pages import A, B, C, live, merge, stub
from tests.rig import start_downstream, wait_for

LATER = "2024-03-02T09:00:00Z"
PAGE = (Path(__file__).parents[3] / "docs/reporting.md").read_text()
RECIPES = dict(re.findall(r"### (.*?)\n.*?```sql\n(.*?)```", PAGE, re.DOTALL))
TABLES = (*type_tables.values(), varfields, fixedfields, collection)


def refresh(database):
    done = sum(REPORTING.refresh(database))
    sum(FIELDS.refresh(database))
    return done


def ask(database, sql):
    with database.read() as connection:
        return list(map(tuple, connection.execute(text(sql))))


def rows(database, table):
    with database.read() as connection:
        return connection.execute(select(table).order_by(*table.primary_key)).mappings().all()


def link(url):
    return {"marcTag": "856", "subfields": [{"tag": "u", "content": url}, {"tag": "z"}]}


def test_every_usual_field_of_every_type_has_a_column(rig):
    catalogue = rig.seed(200)
    rig.backfill(reporting=True)
    for name, table in type_tables.items():
        found = rows(rig.database, table)
        assert [row.id for row in found] == catalogue.ids(name)
        assert [row.id for row in found if row.deleted] == catalogue.ids(name, deleted=True)
        assert {row.other_fields for row in found} == {None}
    row = next(row for row in rows(rig.database, type_tables["bibs"]) if not row.deleted)
    bib = catalogue.record("bibs", row.id)
    assert (row.title, row.publish_year) == (bib["title"], bib["publishYear"])
    assert row.material_type_code == bib["materialType"]["code"].strip()
    assert row.updated_date.strftime("%Y-%m-%dT%H:%M:%SZ") == bib["updatedDate"]
    assert json.loads(row.locations) == bib["locations"]


def test_only_changed_records_are_redone_and_what_has_gone_is_dropped(database):
    full = {"varFields": [link("one"), link("two")], "fixedFields": {"24": {"value": "eng"}}}
    merge(database, "bibs", *(live(id, **full) for id in (A, B, C, "1000004")))
    merge(database, "items", live(A, bibIds=[], barcode="old", **full))  # on no bib
    assert (refresh(database), refresh(database)) == (5, 0)

    merge(database, "bibs", live(A, LATER, varFields=[link("three")]))
    merge(database, "bibs", stub(B, "2024-03-05", fixedFields=full["fixedFields"]))
    merge(database, "bibs", vanished=[int(C)], repair=True, fetched=1.0)
    assert refresh(database) == 3
    assert ask(database, "SELECT system_number, deleted FROM sierra_bibs ORDER BY id") == [
        ("b1000001x", False),
        ("b10000021", True),
        ("b10000045", False),
    ]
    assert [(r.record_type, r.record_id, r.content.strip()) for r in rows(database, varfields)] == [
        ("bibs", 1000001, "three"),
        ("items", 1000001, "one"),
        ("items", 1000001, "two"),
        ("bibs", 1000004, "one"),
        ("bibs", 1000004, "two"),
    ]
    assert [row.record_id for row in rows(database, fixedfields)] == [1000001, 1000004]

    merge(database, "items", live(A, LATER, bibIds=[], barcode="new"))
    assert refresh(database) == 1
    assert ask(database, "SELECT barcode FROM sierra_items") == [("new",)]


def test_a_build_resumes_inside_a_revision_and_misses_no_edit_made_meanwhile(database, monkeypatch):
    monkeypatch.setattr(derived, "BATCH", 2)
    ids = [str(id) for id in range(1000001, 1000006)]
    merge(database, "bibs", *(live(id, title="old") for id in ids))
    assert next(REPORTING.refresh(database)) == 2
    merge(database, "bibs", live(ids[0], LATER, title="new"), live(ids[3], LATER, title="new"))
    with database.read() as connection:
        assert REPORTING.records_behind(connection) == 4
    assert refresh(database) == 4
    titles = [row.title for row in rows(database, type_tables["bibs"])]
    assert titles == ["new", "old", "old", "new", "old"]


def test_a_slow_builder_cannot_overwrite_the_work_of_a_quicker_one(database, monkeypatch):
    merge(database, "bibs", live(A, title="old"))
    write = database.write_derived

    def overtaken():
        monkeypatch.setattr(database, "write_derived", write)
        merge(database, "bibs", live(A, LATER, title="new"))
        refresh(database)
        return write()

    monkeypatch.setattr(database, "write_derived", overtaken)
    assert refresh(database) == 0
    assert ask(database, "SELECT title FROM sierra_bibs") == [("new",)]


@pytest.mark.slow
def test_the_service_keeps_the_tables_only_when_asked_and_report_works_beside_it(rig, cli):
    catalogue = rig.seed(150)
    rig.backfill()
    with Tasks() as tasks:
        start_downstream(tasks, rig.database, rig.settings())
        wait_for(lambda: rig.status().derived["search"].current)
    assert ask(rig.database, "SELECT count(*) FROM sierra_bibs") == [(0,)]
    with Tasks() as tasks:
        start_downstream(tasks, rig.database, rig.settings(reporting=True))
        result = cli("report", "varfields", "--tag", "t", "--format", "jsonl", env=rig.env())
        listed = [int(json.loads(line)["record_id"]) for line in result.out.splitlines()]
        assert listed == catalogue.ids("bibs", deleted=False)
        merge(rig.database, "bibs", live("7000001", title="Fresh"))
        wait_for(lambda: ask(rig.database, "SELECT id FROM sierra_bibs WHERE title = 'Fresh'"))


def test_no_value_however_odd_breaks_a_table_or_the_view(database):
    long = random.Random(0).randbytes(20_000).hex()  # too varied for an index to compress
    odd = {
        "barcode": long,
        "callNumber": "N\0U\ud800L",
        "copyNo": 10**30,
        "location": {"code": long},
        "holdCount": "many",
        "createdDate": "0001-01-01T00:00:00+05:00",
        "status": {"code": 7, "duedate": "soon", "mood": "\0"},
        "systemNumber": "x",
        "varFields": [{"fieldTag": long, "marcTag": long, "content": long}, link("\0\udc00"), 5],
        "fixedFields": {"57": {"value": False}, "x": {}, "9" * 20: {}, "58": 1, "59": {"label": 3}},
    }
    merge(database, "items", live("3696836", bibIds=[], **odd))
    refresh(database)
    [item] = rows(database, type_tables["items"])
    assert (item.barcode, item.call_number, item.status_code) == (long, "N�U�L", "7")
    assert (item.copy_no, item.created_date, item.system_number) == (None, None, "i36968365")
    others = json.loads(item.other_fields)
    assert (others["holdCount"], others["status"]) == ("many", {"duedate": "soon", "mood": "�"})
    assert ask(database, "SELECT subfield_position, code, content FROM sierra_subfields") == [
        (1, "u", "��"),
        (2, "z", ""),
    ]
    found = [(row.code, row.label, row.value) for row in rows(database, fixedfields)]
    assert found == [(57, None, "false"), (59, "3", None)]


def test_the_documented_recipes_give_the_right_answers(database):
    def bib(id, title, **fields):
        return live(id, title=title, materialType={"code": "a", "value": "Books"}, **fields)

    def item(id, bibs, barcode, loans, created="2001-01-01T09:00:00Z"):
        place = {"location": {"code": "main ", "name": "Main"}, "callNumber": "QA"}
        fixed = {"76": {"value": loans}}
        return live(
            id, bibIds=bibs, barcode=barcode, createdDate=created, fixedFields=fixed, **place
        )

    merge(
        database,
        "bibs",
        bib(A, "Online", varFields=[link("https://a.example")]),
        bib(B, "Shelved", publishYear=1999),
        bib(C, "Empty"),
        bib("1000004", "Hidden", suppressed=True, varFields=[link("https://b.example")]),
        stub("1000005"),
    )
    merge(database, "items", item(A, [C], "1", 0), item(B, [B], "2", 4), stub("1000004"))
    merge(database, "items", item(C, [B], "2", 0, created=LATER))
    merge(database, "items", item(A, [B], "1", 0) | {"updatedDate": LATER})
    refresh(database)
    assert {title: ask(database, sql) for title, sql in RECIPES.items()} == {
        "Are the tables current?": [(True, 0)],
        "The most borrowed at a branch": [("Shelved", "QA", 4)],
        "Links to check": [("b1000001x", "Online", "https://a.example")],
        "Barcodes on more than one item": [
            ("2", "i10000021", "main", "QA"),
            ("2", "i10000033", "main", "QA"),
        ],
        "Bibs that lead nowhere": [("b10000033", "Empty", None)],
        "A weeding list": [("main", "QA", "1", "Shelved", 1999)],
        "The collection by location and material type": [("Main", "Books", 1, 3)],
    }


@pytest.mark.parametrize("table", TABLES, ids=str)
def test_every_column_is_documented(table):
    listed = "".join(re.findall(rf"^\| (?:all four|`{table.name}`) \|.*", PAGE, re.MULTILINE))
    assert [column.name for column in table.columns if f"`{column.name}`" not in listed] == []


def test_status_and_a_view_say_how_stale_each_derived_table_is(rig, cli, monkeypatch):
    def view():
        return ask(rig.database, "SELECT * FROM sierra_freshness ORDER BY name")

    merge(rig.database, "bibs", live(A), live(B))
    assert view() == [("fields", False, 2), ("reporting", False, 2), ("search", False, 2)]
    assert "Reporting tables: not built yet. Run `sierra" in cli("status", env=rig.env()).out
    refresh(rig.database)
    assert view() == [("fields", True, 0), ("reporting", True, 0), ("search", False, 2)]
    merge(rig.database, "items", live(A, bibIds=[A]))
    assert view() == [("fields", False, 1), ("reporting", False, 1), ("search", False, 3)]
    said = json.loads(cli("status", "--json", env=rig.env()).out)["derived"]
    assert said["reporting"] == {"current": False, "begun": True, "behind": 1}
    monkeypatch.setattr(derived, "FAR", 2)
    assert rig.status().derived["search"].behind == 2


def test_an_upgrade_keeps_the_old_rows_until_a_refresh_fills_their_new_columns(database_url):
    with closing(database_at(database_url)) as old:
        with old.write_schema() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(MIGRATIONS))
            command.upgrade(config, "0003")
            # For today's merger, which has to stand in for the one of that time.
            connection.exec_driver_sql("ALTER TABLE transformables ADD changed_at float")
            doubt_counts.create(connection)
            connection.exec_driver_sql(
                "INSERT INTO sierra_items (id, system_number, deleted, suppressed, location_code) "
                f"VALUES ({A}, 'i', false, false, '{random.Random(0).randbytes(9000).hex()}')"
            )
            state.put(connection, "reporting", [2, "items", int(A)])
        merge(old, "bibs", live(A, varFields=[{"fieldTag": "c", "content": "QA9"}]))
        merge(old, "items", live(A, bibIds=[A], fixedFields={"76": {"value": "9"}}))
        with old.write_schema() as connection:
            connection.exec_driver_sql("ALTER TABLE transformables DROP changed_at")
            doubt_counts.drop(connection)
    with closing(open_database(database_url)) as database:
        asked = "SELECT checkouts, shelf_call_number FROM sierra_items"
        assert (ask(database, asked), refresh(database)) == ([(None, None)], 2)
        assert ask(database, asked) == [(9, "QA9")]
        assert ask(database, "SELECT item_count FROM sierra_collection") == [(1,)]


@pytest.mark.slow
def test_the_collections_totals_equal_a_count_through_any_edits(rig, monkeypatch):
    monkeypatch.setattr(derived, "BATCH", 23)
    catalogue = rig.seed(120)
    rig.backfill(reporting=True)
    for id in catalogue.ids("bibs", deleted=False)[::3]:
        catalogue.edit("bibs", id, materialType={"code": "g", "value": "DVD"})
    catalogue.churn(80)
    rig.once(reporting=True)
    kept = """SELECT location_code, material_type_code, sum(item_count), sum(cents)
        FROM sierra_collection GROUP BY 1, 2"""
    counted = """SELECT location_code, coalesce((
            SELECT b.material_type_code FROM links l JOIN sierra_bibs b ON b.id = l.bib_id
            WHERE l.record_type = 'items' AND l.record_id = i.id AND NOT l.deleted AND NOT b.deleted
            ORDER BY b.id LIMIT 1), ''), count(*), round(100 * sum(coalesce(price, 0)))
        FROM sierra_items i WHERE NOT deleted GROUP BY 1, 2"""
    totals = sorted(ask(rig.database, kept))
    assert totals == sorted(ask(rig.database, counted))
    assert {"a", "g"} <= {material for _, material, *_ in totals}


def test_a_build_rests_while_a_harvest_reads_and_goes_on_when_it_ends(lite, monkeypatch):
    monkeypatch.setattr(derived, "BATCH", 1)
    monkeypatch.setattr(derived, "_REST", 10**6)
    merge(lite.database, "bibs", *(live(str(1000001 + n)) for n in range(5)))
    with lite.adapter() as adapter:
        adapter.connect()
        adapter.scheduler.request(Span(BEGINNING, lite.catalogue.now().replace(microsecond=0)))
    with lite.database.write() as connection:
        connection.execute(walks.update().values(leased_until=lite.database.now(connection) + 600))
    rested = []
    monkeypatch.setattr(derived, "pause", lambda stop, s: (rested.append(s), stop.wait(s and 0.01)))
    with Tasks() as tasks:
        tasks.start(lambda: REPORTING.refresh_beside_harvest(lite.database, tasks.stop))
        wait_for(lambda: len(rested) > 3)
        assert lite.status().derived["reporting"].behind == 4
        with lite.database.write() as connection:
            connection.execute(walks.update().values(leased_until=0))
        wait_for(lambda: lite.status().derived["reporting"].current)
