import codecs
import csv
import io
import json

import pytest

from adapter.errors import InputError
from adapter.reports.lists.field_lists import FixedFieldSlice, VarFieldSlice, write_slice
from adapter.reports.tables.build import REPORTING
from tests.pages import A, B, live, merge


def field(tag, **subfields):
    listed = [{"tag": code, "content": content} for code, content in subfields.items()]
    return {"fieldTag": "y", "marcTag": tag, "ind1": "4", "ind2": "0", "subfields": listed}


def sliced(database, chosen, column="content"):
    list(REPORTING.refresh(database))
    with database.read() as connection:
        write_slice(connection, chosen, stream := io.BytesIO(), "jsonl")
    return [json.loads(line)[column] for line in stream.getvalue().splitlines()]


def test_a_slice_has_a_row_for_each_field_and_can_be_narrowed(database):
    links = [field("856", u="http://a", z="E\u0301TÉ 100%"), field("856", z="No link")]
    merge(
        database, "bibs", live(B, varFields=[field("856", u="https://b"), field("500", a="Note")])
    )
    merge(database, "bibs", live(A, varFields=links))
    status = {"88": {"label": "Status", "value": "m ", "display": "Missing"}}
    notes = [*links, {"fieldTag": "x", "content": "Torn"}]
    merge(database, "items", live(A, bibIds=[], varFields=notes, fixedFields=status))

    def of_856(column="content", **narrowing):
        return sliced(database, VarFieldSlice("bibs", "856", **narrowing), column)

    assert of_856("system_number") == ["b1000001x", "b1000001x", "b10000021"]
    assert of_856(subfield="u") == ["http://a", "https://b"]
    assert of_856(subfield="u", contains="été") == of_856(contains="_") == []
    assert of_856("subfields", contains="été 100%") == ["|uhttp://a|zE\u0301TÉ 100%"]
    assert sliced(database, VarFieldSlice("items", "x")) == ["Torn"]
    assert sliced(database, FixedFieldSlice("items", 88, "missing"), "value") == ["m"]
    assert sliced(database, FixedFieldSlice("items", 88, "lost")) == []
    assert sliced(database, FixedFieldSlice("bibs", 88)) == []


def test_the_csv_keeps_accents_for_excel_and_no_cell_is_a_formula(cli, lite):
    notes = [field("500", a=note) for note in ("Dvořák, 李", "=1+1", "@SUM(A1)", 'a,"b"\nc\0')]
    merge(lite.database, "bibs", live(A, varFields=notes, fixedFields={"31": {"value": "-"}}))
    result = cli("report", "varfields", "--type", "bibs", "--tag", 500, env=lite.env())
    assert result.stdout.startswith(codecs.BOM_UTF8)
    rows = csv.DictReader(io.StringIO(result.stdout.decode("utf-8-sig"), newline=""))
    assert [row["content"] for row in rows] == ["Dvořák, 李", "'=1+1", "'@SUM(A1)", 'a,"b"\nc�']
    result = cli("report", "fixedfields", "--type", "bibs", "--code", 31, env=lite.env())
    assert result.out.splitlines()[1] == "bibs,1000001,b1000001x,31,,'-,"


def test_every_856_of_every_bib_is_found_without_a_scan(database):
    fields = [field(str(tag), a="words " * 9) | {"fieldTag": "n"} for tag in range(500, 530)]
    fixed = {str(code): {"value": "-"} for code in range(30, 60)}
    bibs = [live(str(2000000 + n), varFields=fields, fixedFields=fixed) for n in range(300)]
    for bib in bibs[::10]:
        bib |= {"varFields": [*fields, field("856", u="x")], "fixedFields": {"24": {}, **fixed}}
    merge(database, "bibs", *bibs)
    list(REPORTING.refresh(database))
    view = "SELECT * FROM sierra_subfields WHERE record_type = 'bibs' AND marc_tag = '856'"
    queries = [
        (VarFieldSlice("bibs", "856").query(), "sierra_varfields_by_marc_tag"),
        (VarFieldSlice("bibs", "y").query(), "sierra_varfields_by_field_tag"),
        (FixedFieldSlice("bibs", 24).query(), "sierra_fixedfields_by_code"),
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
                assert not any(scan in plan for scan in ("Seq Scan", "SCAN sierra", "SCAN f"))
            connection.exec_driver_sql("ANALYZE")


@pytest.mark.parametrize(
    ("tag", "subfield", "remedy"), [("20", None, "like 020"), ("856", "$u", "like u")]
)
def test_a_mistyped_tag_or_subfield_is_explained(tag, subfield, remedy):
    with pytest.raises(InputError, match=remedy):
        VarFieldSlice("bibs", tag, subfield)
