"""What holds for a bib's own fields, whatever the layout."""

import pytest

from tests.outlets.marc.records import (
    LEADER,
    SERIAL_008,
    by_pymarc,
    by_yaz,
    control,
    field,
    lines,
    untagged,
)
from tests.pages import A, B, C, live, stub


def own(record):
    return [line for line in lines(record) if line < "900"]


@pytest.mark.parametrize(
    ("stored", "written"),
    [(SERIAL_008 + "cas a ", SERIAL_008), (SERIAL_008[:18], SERIAL_008[:18] + " " * 22)],
)
def test_an_008_has_40_characters(copy, layout, stored, written):
    copy.add("bibs", live(A, varFields=[control("008", stored), LEADER]))
    assert copy.record(layout)["008"].data == written


def test_fields_go_by_tag_but_notes_subjects_and_repeats_keep_their_order(copy, layout):
    tags = ["020", "010", "260", "245", "650", "600", "710", "700", "504", "500", "020"]
    copy.add("bibs", live(A, varFields=[field(tag, f"a{n}") for n, tag in enumerate(tags)]))
    assert " ".join(line.replace(" __ $a", ":") for line in own(copy.record(layout))) == (
        "010:1 020:0 020:10 245:3 260:2 504:8 500:9 650:4 600:5 700:7 710:6"
    )


@pytest.mark.parametrize("leader", [[], [untagged("_", "")], [untagged("_", " " * 24)]])
def test_a_missing_leader_is_made_from_the_end_of_the_008(copy, layout, leader):
    copy.add("bibs", live(A, varFields=[control("008", SERIAL_008 + "cas7ia"), *leader]))
    made = copy.record(layout).leader
    assert (made[5:10], made[17:]) == ("casaa", "7i 4500")


def test_a_brief_bib_gets_tags_and_its_notes_stay_out(copy, layout):
    texts = [
        ("a", "Voss, Ada  "),
        ("a", "Lund, Per"),
        ("i", "0306406152 (pbk.)"),
        ("i", "0378-595X"),
        ("n", "Secret"),
        ("p", "Oban, 2020"),
        ("t", "Kelp"),
        ("t", "Seaweed"),
        ("x", "Secret"),
    ]
    copy.add("bibs", live(A, title="Kelp", varFields=[untagged(*pair) for pair in texts]))
    assert own(copy.record(layout)) == [
        "020 __ $a0306406152 (pbk.)",
        "022 __ $a0378-595X",
        "100 1_ $aVoss, Ada",
        "245 10 $aKelp",
        "246 3_ $aSeaweed",
        "260 __ $aOban, 2020",
        "700 1_ $aLund, Per",
    ]


@pytest.mark.parametrize("sign", "#|\\")
def test_a_sign_that_stands_for_a_blank_indicator_becomes_one(copy, layout, sign):
    copy.add("bibs", live(A, varFields=[field("650", "aKelp", indicators=sign + "0")]))
    assert own(copy.record(layout)) == ["650 _0 $aKelp"]


def test_a_bib_with_only_marc_or_with_nypls_spelling_is_exported_whole(copy, layout):
    title = {"ind1": "0", "ind2": "0", "subfields": [{"a": "Kelp :"}, {"b": "a life"}]}
    marc = {"leader": LEADER["content"], "fields": [{"245": title}, {"001": "k1"}]}
    respelt = field("245", "aKelp :", "ba life", indicators="00")
    respelt["subFields"] = respelt.pop("subfields")
    copy.add("bibs", live(A, marc=marc), live(B, varFields=[respelt, control("001", "k1"), LEADER]))
    assert [(record.leader[5:8], own(record)) for record in copy.records(layout)] == [
        ("cas", ["001 k1", "245 00 $aKelp :$ba life"])
    ] * 2
    assert copy.warnings == []


@pytest.mark.parametrize(
    "shape",
    [
        {"varFields": "none"},
        {"varFields": ["245 Kelp"]},
        {"varFields": [{"marcTag": "245", "parts": [{"tag": "a", "content": "Kelp"}]}]},
        {"varFields": [{"marcTag": "245", "subfields": [{"code": "a", "data": "Kelp"}]}]},
        {"varFields": [{"marcTag": "245", "subfields": {"a": "Kelp"}}]},
        {"marc": "https://sierra.example/bibs/1/marc"},
        {"marc": {"fields": [{"tag": "245", "data": {"subfields": []}}]}},
        {"fixedFields": [{"label": "Our own label", "value": "a"}]},
        {"fixedFields": "none"},
        {"title": None},
    ],
)
def test_a_bib_that_cannot_be_read_whole_is_named(copy, shape):
    copy.add("bibs", live(A, **{"title": "Kelp"} | shape), live(B, title="Whole"))
    assert len(copy.records("sierra")) == 2
    assert {warning.split(":")[0] for warning in copy.warnings} == {"b1000001x"}


def test_deleted_and_suppressed_bibs_come_only_with_after_and_with_status_d(any_copy, layout):
    copy = any_copy
    says_deleted = LEADER | {"content": "00000das  2200301 a 4500"}
    copy.add("bibs", live(A, varFields=[says_deleted]), stub(B), live("1000004"))
    copy.add("bibs", live(C, suppressed=True, varFields=[LEADER]))
    copy.add("bibs", vanished=[1000004], repair=True, fetched=1.0)
    copy.add("items", live("2000001", bibIds=[C, "1000005"]))  # 1000005 has yet to arrive

    def statuses(**options):
        records = copy.records(layout, **options)
        assert not any("945" in record for record in records)
        return {record["907"]["a"][-8:-1]: record.leader[5] for record in records}

    assert statuses() == {A: "c"}
    assert statuses(after=0) == {A: "c", B: "d", C: "d", "1000004": "d"}
    assert statuses(after=3) == {C: "d", "1000004": "d"}


@pytest.mark.parametrize("reader", [by_pymarc, by_yaz])
def test_faulty_records_are_mended_and_do_not_stop_the_export(copy, format, reader):
    faulty = [
        field("245", "aN\0U\x1fL\x1e\ud800\uffff \\u0000 😀 <&>\"'", indicators="é<"),
        field("24", "ashort"),
        field("２４５", "awide"),
        field("500", "étext", '"quote'),
        {"marcTag": 520, "ind1": 1, "content": "bare"},
        {"marcTag": "590", "subfields": []},
        untagged("x", "staff only"),
    ]
    copy.add(
        "bibs",
        live(A, varFields=faulty),
        live(B, title="Brief", varFields=[untagged("_", "     cé")]),
        live(C, title="Bare"),
    )
    first, brief, bare = reader(copy.written(format=format), format)
    assert own(first) == [
        "245 _< $aN�U�L��� \\u0000 😀 <&>\"'",
        '500 __ $atext$"quote',
        "520 1_ $abare",
    ]
    assert [warning.split(":")[0] for warning in copy.warnings] == ["b1000001x"] * 2
    assert own(brief) == ["245 00 $aBrief"]
    assert (brief.leader[5:10], bare.leader[5:10]) == ("c m a", "nam a")


def test_line_breaks_survive(copy, format):
    copy.add("bibs", live(A, varFields=[field("500", "aone\r\n\ttwo")]))
    assert copy.record(format=format)["500"]["a"] == "one\r\n\ttwo"


def test_an_empty_copy_is_an_empty_file(copy, format):
    assert copy.records(format=format) == []


def test_marks_in_a_tagged_call_number_become_its_subfields(copy, layout):
    marked = {"fieldTag": "c", "marcTag": "090", "content": "|aGC301|b.M37 2011"}
    note = {"fieldTag": "n", "marcTag": "500", "content": "either|or"}
    copy.add("bibs", live(A, varFields=[marked, note]))
    assert own(copy.record(layout)) == ["090 __ $aGC301$b.M37 2011", "500 __ $aeither|or"]


def test_a_245_made_from_sierras_title_keeps_its_released_indicators(copy):
    copy.add("bibs", live(A, title="Kelp", varFields=[field("100", "aVoss, Ada")]))
    assert lines(copy.record(), "245") == ["245 00 $aKelp"]


def test_a_field_whose_subfields_are_all_empty_is_left_out(copy, layout):
    copy.add("bibs", live(A, title="Kelp", varFields=[field("245", "a"), field("650", "a", "x")]))
    assert own(copy.record(layout)) == ["245 00 $aKelp"]


def test_a_serial_with_no_leader_and_a_blank_status_stays_a_serial(copy, layout):
    copy.add("bibs", live(A, varFields=[control("008", SERIAL_008 + " as a ")]))
    assert copy.record(layout).leader[5:8] == "nas"


def test_an_852s_location_and_notes_are_no_part_of_a_call_number(copy):
    shelved = field("852", "bmain", "hQA1", "i.B2", "xTorn", "zAsk", group="c")
    copy.add("bibs", live(A, title="Kelp"))
    copy.add("items", live("3696836", bibIds=[A], varFields=[shelved]))
    assert copy.record("sierra")["945"].get_subfields("a", "b") == ["QA1", ".B2"]


def test_marc_is_read_when_the_variable_fields_have_no_tagged_one(copy):
    marc = {"fields": [{"650": {"subfields": [{"a": "Kelp"}]}}]}
    copy.add("bibs", live(A, varFields=[LEADER, untagged("i", "ISSN 0378-595X")], marc=marc))
    assert [f.tag for f in copy.record("sierra").get_fields("020", "022", "650")] == ["022", "650"]


def test_an_issn_and_a_barcode_are_read_as_a_search_reads_them(copy):
    numbers = [untagged("i", "9780 3064 0615 7"), untagged("i", "0317 8471")]
    copy.add("bibs", live(A, title="Kelp", varFields=numbers))
    copy.add("items", live("3696836", bibIds=[A], varFields=[untagged("b", "|a39000000088")]))
    record = copy.record("sierra")
    assert (record["022"]["a"], record["945"]["i"]) == ("0317 8471", "39000000088")
