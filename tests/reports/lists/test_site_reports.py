import io
import shutil
from pathlib import Path

import openpyxl
import pytest

from adapter.errors import InputError
from adapter.web import reports
from tests.pages import A, B, merge
from tests.records import item, record
from tests.web.test_pages import words

EXAMPLES = Path(__file__).parents[3] / "config/reports"
OWN = {"reports_dir": "own"}


@pytest.fixture
def own():
    return Path(shutil.copytree(EXAMPLES, "own"))


def stock(rig):
    merge(rig.database, "bibs", record(A, title="Tides"), record(B, title="Ebb"))
    merge(
        rig.database,
        "items",
        item(2000001, callNumber="QA9", fixed={76: 3, 110: 1}, holdCount=2),
        item(2000002, callNumber="QB1", fixed={76: 4, 110: 2}, at="west"),
        item(2000003, on=[B], callNumber="Z1", fixed={76: 5}, holdCount=10),
    )
    return rig


def test_the_examples_and_a_sites_file_run_with_bound_parameters(rig, report, own):
    def run(*arguments):
        return report(rig, *arguments, **OWN)

    stock(rig)
    assert run("turnover").column("turnover_last_year") == [1.5, 0]
    assert run("turnover", "--length", "2", "--location", "ma").column("class") == ["QA", "Z1"]
    assert run("most-borrowed", "--top", "1").column("checkouts") == [7]
    assert run("many-holds", "--least", "3").column("title") == ["Ebb"]
    sql = "select ' :a; 5%' as said, count(*) as n /* :b */ from sierra_items\r\n"
    sql += "where\xa0barcode <> :item having count(*) >= :At_Least ; -- it's done"
    (own / "My Counts.SQL").write_bytes(sql.encode("utf-16"))
    for flag in ("--at-least", "--at_least"):
        assert run("my-counts", flag, "2", "--item", "32000001").rows == [
            {"said": " :a; 5%", "n": 2}
        ]
    assert run("my-counts", "--at-least", "0", "--item", "' OR 1=0 --").column("n") == [3]
    with pytest.raises(InputError, match="needs at-least"):
        run("my-counts", "--item", "1")


def test_a_report_finds_the_field_tables_built_behind_a_view_of_the_sites_own(lite, report, own):
    with stock(lite).database.write() as connection:
        connection.exec_driver_sql("CREATE VIEW loans AS SELECT * FROM sierra_fixedfields")
    (own / "lent.sql").write_text("SELECT count(*) AS n FROM loans WHERE code = 76")
    assert report(lite, "lent", **OWN).column("n") == [3]


def test_a_parameter_that_is_a_code_is_looked_up_as_an_option_is(rig, report, visit, own):
    def found(*arguments):
        return report(rig, "at", *arguments, **OWN)

    merge(stock(rig).database, "items", item(2000004, location={"code": "hbr", "name": "Harbour"}))
    (own / "at.sql").write_text(
        "-- :status_code=Available\n-- :location='Harbour' Where.\n"
        "SELECT barcode FROM sierra_items "
        "WHERE location_code = :location AND status_code = :status_code"
    )
    assert found().column("barcode") == ["32000004"]
    for spelt in ("harbour", "HBR"):
        assert found("--location", spelt).column("barcode") == ["32000004"]
    for spelt, said in {"mian": "The codes are: hbr", "main,west": "takes one"}.items():
        with pytest.raises(InputError, match=said):
            found("--location", spelt)
    none = found("--location", "ma", "--status-code", "missing")
    assert "No record has the status code 'm'" in none.said
    assert "at.sql gave no rows for location 'ma' and status-code 'm'" in none.said
    site = visit(rig, **OWN)
    page = site.get("/reports?report=at&location=Harbour")
    assert '<option value="hbr" selected>Harbour' in page.text and "32000004" in words(page, "rows")
    assert site.get("/reports/at.csv?location=mian").status_code == 400


def test_a_value_that_looks_like_a_number_compares_as_its_neighbour_does(rig, report, own):
    priced = item(2000001, callNumber="823.90", fixed={62: 1050, 76: 9})
    merge(rig.database, "items", priced, item(2000002, callNumber="823.9", fixed={76: 10}))
    for condition, value, ids in [
        ("shelf_call_number = :it", "823.90", [1]),
        (":it <> shelf_call_number", "823.90", [2]),
        ("shelf_call_number LIKE :it || '%'", "823.90", [1]),
        ("substr(shelf_call_number, 1, 3) = :it", "823", [1, 2]),
        ("substr(shelf_call_number, 1, 3) BETWEEN '800' AND :it", "899", [1, 2]),
        ("price = :it", "10.50", [1]),
        ("price + 0 >= :it", "10.50", [1]),
        ("checkouts + 0 = :it", "10", [2]),
        (":it <= coalesce(checkouts, 0)", "10", [2]),
    ]:
        sql = f"SELECT id - 2000000 AS n FROM sierra_items WHERE {condition} ORDER BY id"
        (own / "some.sql").write_text(sql)
        assert report(rig, "some", "--it", value, **OWN).column("n") == ids, condition


def test_a_file_can_neither_write_nor_reach_beyond_the_copy(rig, report, own):
    stock(rig)
    for sql, said in {
        "DELETE FROM sierra_items": "one SELECT",
        "SELECT 1; DELETE FROM sierra_items": "one SELECT",
        "ATTACH 'other.db' AS other": "one SELECT",
        "WITH a AS (SELECT 1) DELETE FROM sierra_items RETURNING id": "bad.sql failed",
        "SELECT pg_read_file('own/turnover.sql')": "beyond the copy",
        "SELECT colour FROM sierra_items": "colour",
        "SELECT 1 AS a, 2 AS a": "two columns",
        "SELECT :format": "reserved",
    }.items():
        (own / "bad.sql").write_text(sql)
        with pytest.raises(InputError, match=said):
            report(rig, "bad", **OWN)
    with pytest.raises(InputError, match="reserved"):
        report(rig, "bad", "--top", "3", **OWN)
    assert len(report(rig, "shelflist", **OWN).rows) == 3


def test_postgres_itself_keeps_a_superusers_report_from_files(lite, postgres_url, report, own):
    lite.database_url = postgres_url
    with stock(lite).database.write() as connection:
        connection.exec_driver_sql(
            "CREATE FUNCTION peek() RETURNS text LANGUAGE sql "
            "AS $$ SELECT pg_read_file('PG_VERSION') $$"
        )
    (own / "peek.sql").write_text("SELECT peek()")
    with pytest.raises(InputError, match="permission denied for function pg_read_file"):
        report(lite, "peek", **OWN)


def test_the_page_offers_them_within_a_time_limit(rig, visit, own, monkeypatch):
    endless = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT i FROM n"
    (own / "endless.sql").write_text(endless)
    site = visit(stock(rig), **OWN)
    page = site.get("/reports?report=many-holds&sort=holds")
    assert "At least so many holds. By default, 2." in words(page)
    assert words(page, "rows").endswith("main 2 i20000030 Ebb Z1 32000003 main 10")
    book = openpyxl.load_workbook(io.BytesIO(site.get("/reports/many-holds.xlsx?least=3").content))
    assert [cell.value for cell in book.active["F"]] == ["holds", 10]
    assert site.get("/reports/many-holds.csv?sql=select+1").status_code == 400
    monkeypatch.setattr(reports, "PATIENT_SECONDS", 0.05)
    monkeypatch.setattr(reports, "SITE_DOWNLOAD_SECONDS", 0.05)
    assert "too long for a page" in words(site.get("/reports?report=endless"), "rows")
    assert "took over" in words(site.get("/reports/endless.csv"))
