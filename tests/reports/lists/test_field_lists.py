import codecs
import csv
import io
from datetime import UTC

import pytest

from adapter.errors import InputError
from adapter.reports.lists.field_lists import VARFIELDS, fixedfield_query, varfield_query
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from tests.pages import A, B, live, merge
from tests.reports.lists.test_reports import column


def field(tag, **subfields):
    listed = [{"tag": code, "content": content} for code, content in subfields.items()]
    return {"fieldTag": "y", "marcTag": tag, "ind1": "4", "ind2": "0", "subfields": listed}


def test_a_slice_has_a_row_for_each_field_and_can_be_narrowed(database):
    links = [field("856", u="http://a", z="E\u0301TÉ 100%"), field("856", z="No link")]
    merge(
        database, "bibs", live(B, varFields=[field("856", u="https://b"), field("500", a="Note")])
    )
    merge(database, "bibs", live(A, varFields=links))
    status = {"88": {"label": "Status", "value": "m ", "display": "Missing"}}
    notes = [*links, {"fieldTag": "x", "content": "Torn"}]
    merge(database, "items", live(A, bibIds=[], varFields=notes, fixedFields=status))

    def of_856(wanted="content", **narrowing):
        return column(database, "varfields", wanted, tag="856", **narrowing)

    def of_88(**narrowing):
        return column(database, "fixedfields", "value", code=88, **narrowing)

    assert of_856("system_number") == ["b1000001x", "b1000001x", "b10000021"]
    assert of_856(subfield="u") == ["http://a", "https://b"]
    assert of_856(subfield="u", contains="été") == of_856(contains="_") == []
    assert of_856("subfields", contains="été 100%") == ["|uhttp://a|zE\u0301TÉ 100%"]
    assert column(database, "varfields", "content", type="items", tag="x") == ["Torn"]
    assert of_88(type="items", contains="missing") == ["m"]
    assert of_88(type="items", contains="lost") == of_88() == []


def test_a_tag_can_stand_for_many_and_each_row_has_a_title(database):
    subjects = [field("651", a="Wales"), field("700", a="Ng"), field("600", a="Owain")]
    merge(database, "bibs", live(A, title="Tides", varFields=subjects))
    merge(database, "bibs", live(B, title="Ebb", varFields=[field("610", a="Navy")]))
    assert column(database, "varfields", "content", tag="6Xx") == ["Wales", "Owain", "Navy"]
    assert column(database, "varfields", "title", tag="6xx") == ["Tides", "Tides", "Ebb"]
    for kind in ("items", "holdings"):
        merge(database, kind, live("2000001", bibIds=[B, A], varFields=subjects))
        assert column(database, "varfields", "title", type=kind, tag="700") == ["Tides"]


def test_the_csv_keeps_accents_for_excel_and_no_cell_is_a_formula(cli, lite):
    notes = [field("500", a=note) for note in ("Dvořák, 李", "=1+1", "@SUM(A1)", 'a,"b"\nc\0')]
    merge(lite.database, "bibs", live(A, varFields=notes, fixedFields={"31": {"value": "-"}}))
    result = cli("report", "varfields", "--type", "bibs", "--tag", 500, env=lite.env())
    assert result.stdout.startswith(codecs.BOM_UTF8)
    rows = csv.DictReader(io.StringIO(result.stdout.decode("utf-8-sig"), newline=""))
    assert [row["content"] for row in rows] == ["Dvořák, 李", "'=1+1", "'@SUM(A1)", 'a,"b"\nc�']
    result = cli("report", "fixedfields", "--type", "bibs", "--code", 31, env=lite.env())
    assert result.out.splitlines()[1] == "bibs,1000001,b1000001x,31,,'-,,"


def test_every_856_of_every_bib_is_found_without_a_scan(database):
    fields = [field(str(tag), a="words " * 9) | {"fieldTag": "n"} for tag in range(500, 530)]
    fixed = {str(code): {"value": "-"} for code in range(30, 60)}
    bibs = [live(str(2000000 + n), varFields=fields, fixedFields=fixed) for n in range(300)]
    for bib in bibs[::10]:
        bib |= {"varFields": [*fields, field("856", u="x")], "fixedFields": {"24": {}, **fixed}}
    merge(database, "bibs", *bibs)
    list(REPORTING.refresh(database)), list(FIELDS.refresh(database))
    view = "SELECT * FROM sierra_subfields WHERE record_type = 'bibs' AND marc_tag = '856'"
    queries = [
        (varfield_query("bibs", "856"), "sierra_varfields_by_marc_tag"),
        (varfield_query("bibs", "y"), "sierra_varfields_by_field_tag"),
        (fixedfield_query("bibs", 24), "sierra_fixedfields_by_code"),
        (view, "sierra_varfields_by_marc_tag"),
    ]
    with database.write() as connection:
        explain = "EXPLAIN QUERY PLAN" if connection.dialect.name == "sqlite" else "EXPLAIN"
        for _ in ("without statistics", "with them"):
            for query, index in queries:
                if query is not view:
                    query = query.compile(connection, compile_kwargs={"literal_binds": True})
                plan = str(connection.exec_driver_sql(f"{explain} {query}").all())
                assert index in plan
                plan = plan.replace("Seq Scan on sierra_bibs", "")  # for a title, among so few
                assert not any(
                    scan in plan
                    for scan in (
                        "Seq Scan",
                        "SCAN sierra",
                        "SCAN f",
                    )
                )
            connection.exec_driver_sql("ANALYZE")


@pytest.mark.parametrize(
    ("tag", "subfield", "remedy"), [("20", "a", "like 020"), ("856", "$u", "like u")]
)
def test_a_mistyped_tag_or_subfield_is_explained(tag, subfield, remedy):
    with pytest.raises(InputError, match=remedy):
        VARFIELDS.read({"tag": [tag], "subfield": [subfield]}, UTC)
