import io
import json
import shutil
import subprocess
from pathlib import Path

import pymarc
import pytest

from adapter.ids import RecordId
from adapter.outlets.export import export
from tests.pages import A, B, C, live, merge, stub

LEADER = {"fieldTag": "_", "content": "00000cas  2200301 a 4500"}


@pytest.fixture(params=["marc", "marcxml"])
def format(request):
    return request.param


def field(tag, *pairs, indicators="  "):
    subfields = [{"tag": pair[0], "content": pair[1:]} for pair in pairs]
    return {"marcTag": tag, "ind1": indicators[0], "ind2": indicators[1], "subfields": subfields}


def written(database, format, **options):
    stream, warnings = io.BytesIO(), []
    export(database, stream, format, warn=warnings.append, **options)
    return stream.getvalue(), warnings


def parsed(data, format):
    if format == "marcxml":
        return pymarc.parse_xml_to_array(io.BytesIO(data), strict=True)
    return list(pymarc.MARCReader(data))


def read_back(database, format, **options):
    return parsed(written(database, format, **options)[0], format)


def by_yaz(data, format):
    if not shutil.which("yaz-marcdump"):
        pytest.skip("yaz-marcdump, from the package yaz, is not installed")
    Path("records").write_bytes(data)
    command = ["yaz-marcdump", "-i", format, "records"]
    check = subprocess.run([*command[:-1], "-n", "records"], capture_output=True, check=True)
    assert check.stdout + check.stderr == b""
    dump = subprocess.run([*command[:-1], "-omarcxml", "records"], capture_output=True, check=True)
    return parsed(dump.stdout, "marcxml")


def as_sierra(record):
    return [
        (f.tag, f.data) if f.control_field else (f.tag, *f.indicators, *map(tuple, f.subfields))
        for f in record.fields
    ]


@pytest.mark.parametrize("reader", [parsed, by_yaz])
def test_real_bibs_read_back_field_for_field(lite, recordings, format, reader):
    bibs = [json.loads(path.read_bytes()) for path in sorted(recordings.glob("nypl/*.json"))]
    merge(lite.database, "bibs", *bibs)
    data, warnings = written(lite.database, format)
    records = reader(data, format)
    assert (len(records), warnings) == (7, [])
    for bib, record in zip(bibs, records, strict=True):
        leader = next(f["content"] for f in bib["varFields"] if f["fieldTag"] == "_")
        assert record.leader[5:12] + record.leader[17:] == f"{leader[5:9]}a22{leader[17:]}"
        expected = [
            (f["marcTag"], f["ind1"], f["ind2"], *((s["tag"], s["content"]) for s in subfields))
            if (subfields := f.get("subfields"))
            else (f["marcTag"], f["content"])
            for f in bib["varFields"]
            if f.get("marcTag")
        ]
        expected.append(("907", " ", " ", ("a", RecordId("bibs", int(bib["id"])).strong_key)))
        # By tag alone, so that the order of repeated fields is compared too.
        assert sorted(as_sierra(record), key=lambda f: f[0]) == sorted(expected, key=lambda f: f[0])
    scripts = "".join(f.value() for record in records for f in record.get_fields("880"))
    assert "李鸿章" in scripts


def test_each_visible_item_has_a_945_and_the_system_number_is_the_first_907(lite, format):
    fields = [field("907", "aold"), field("650", "aB"), field("600", "aA"), LEADER]
    merge(lite.database, "bibs", live("1234567", varFields=[*fields, field("008", "ax")]))
    item = {
        "callNumber": "QA76",
        "barcode": "39011",
        "copyNo": 2,
        "location": {"code": "main "},
        "status": {"code": "-"},
        "fixedFields": {"61": {"value": 0}},
        "varFields": [{"fieldTag": "v", "content": "v. 3"}],
    }
    merge(
        lite.database,
        "items",
        live("3696836", bibIds=["1234567"], **item),
        live("3696837", bibIds=["1234567"], suppressed=True),
        live("3696838", bibIds=["1234567"], location="nowhere"),
    )
    [record] = read_back(lite.database, format)
    assert str(record).splitlines()[1:] == [
        "=008  x",
        r"=650  \\$aB",
        r"=600  \\$aA",
        r"=907  \\$ab12345672",
        r"=907  \\$aold",
        r"=945  \\$aQA76$cv. 3$g2$i39011$lmain$s-$t0$yi36968365",
        r"=945  \\$yi36968389",
    ]


def test_deleted_and_suppressed_bibs_come_only_with_after_and_with_status_d(database, format):
    says_deleted = LEADER | {"content": "00000das  2200301 a 4500"}
    merge(database, "bibs", live(A, varFields=[says_deleted]), stub(B), live("1000004"))
    merge(database, "bibs", live(C, suppressed=True, varFields=[LEADER]))
    merge(database, "bibs", vanished=[1000004], repair=True, fetched=1.0)
    merge(database, "items", live("2000001", bibIds=[C, "1000005"]))  # 1000005 has yet to arrive

    def statuses(**options):
        records = read_back(database, format, **options)
        assert not any("945" in record for record in records)
        return {record["907"]["a"][1:-1]: record.leader[5] for record in records}

    assert statuses() == {A: "c"}
    assert statuses(after=0) == {A: "c", B: "d", C: "d", "1000004": "d"}
    assert statuses(after=3) == {C: "d", "1000004": "d"}


@pytest.mark.parametrize("reader", [parsed, by_yaz])
def test_faulty_records_are_mended_and_do_not_stop_the_export(lite, format, reader):
    faulty = [
        field("245", "aN\0U\x1fL\x1e\ud800\uffff \\u0000 😀 <&>\"'", indicators="é<"),
        field("24", "ashort"),
        field("２４５", "awide"),
        field("500", "étext", '"quote'),
        {"marcTag": 520, "ind1": 1, "content": "bare"},
        {"marcTag": "590", "subfields": []},
        {"fieldTag": "x", "content": "staff only"},
        "not a field",
    ]
    merge(
        lite.database,
        "bibs",
        live(A, varFields=faulty),
        live(B, title="Brief", varFields=[{"fieldTag": "_", "content": "     cé"}]),
        live(C, varFields="none"),
    )
    data, warnings = written(lite.database, format)
    first, brief, bare = reader(data, format)
    assert as_sierra(first)[:-1] == [
        ("245", " ", "<", ("a", "N�U�L��� \\u0000 😀 <&>\"'")),
        ("500", " ", " ", ("a", "text"), ('"', "quote")),
        ("520", "1", " ", ("a", "bare")),
    ]
    assert [warning.split(":")[0] for warning in warnings] == ["b1000001x"] * 2
    assert (brief["245"]["a"], brief.leader[5:10], bare.leader[5:10]) == ("Brief", "c m a", "nam a")


def test_line_breaks_survive(lite, format):
    merge(lite.database, "bibs", live(A, varFields=[field("500", "aone\r\n\ttwo")]))
    assert read_back(lite.database, format)[0]["500"]["a"] == "one\r\n\ttwo"


def test_a_record_too_large_for_iso_2709_is_named_and_the_rest_are_written(cli, lite):
    merge(
        lite.database,
        "bibs",
        live(A, varFields=[field("505", "a" + "x" * 9000)] * 12),
        live(B, varFields=[field("505", "a" + "é" * 4997 + "x")]),  # 10,000 bytes in all
        live(C, varFields=[field("505", "a" + "é" * 4997)]),
    )
    result = cli("export", "--format", "marc", env=lite.env())
    assert result.returncode == 1
    assert [id in result.err for id in (A, B, C)] == [True, True, False]
    assert [len(record["505"]["a"]) for record in parsed(result.stdout, "marc")] == [4997]
    assert len(read_back(lite.database, "marcxml")) == 3


def test_an_empty_copy_is_an_empty_file(lite, format):
    assert read_back(lite.database, format) == []
