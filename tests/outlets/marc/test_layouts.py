"""What the built-in profiles add to a bib."""

from pathlib import Path

import pytest
from sqlalchemy import func, update

from adapter.outlets.marc.profile_file import built_in_text
from adapter.store.schema import documents
from tests.outlets.marc.records import LEADER, by_pymarc, field, fixed, lines, untagged
from tests.pages import A, live

BIB, ITEM = "1234567", "3696836"
CREATED, UPDATED = "2005-07-26T23:30:00Z", "2019-02-03T04:05:06Z"
BIB_FIXED = {24: "dut", 25: 0, 26: "rock ", 27: "3", 28: "2005-08-01", 29: "m", 30: "a  "}
BIB_FIXED |= {31: "-", 83: CREATED, 84: UPDATED, 89: "ne "}
ITEM_FIXED = {58: 2, 60: "-", 61: "7", 62: 1850, 76: 12, 77: "0", 79: "rock ", 83: CREATED}
ITEM_FIXED |= {88: "m", 97: " ", 108: "-", 109: 0, 110: "5", 127: "0", 78: UPDATED}


@pytest.fixture
def stocked(copy):
    stored = [field("995", "aours"), field("945", "y.i1"), field("907", "a.b1"), field("998", "ax")]
    fields = [field("245", "aKelp"), *stored, field("910", "aours"), LEADER]
    copy.add("bibs", live(BIB, fixedFields=fixed(BIB_FIXED), varFields=fields))
    item = {
        "bibIds": [BIB],
        "callNumber": "QK569 .L2",
        "barcode": "39011",
        "copyNo": 2,
        "location": {"code": "rock "},
        "status": {"code": "m"},
        "fixedFields": fixed(ITEM_FIXED),
        "varFields": [
            untagged("b", "39011"),
            field("090", "aQK569", "b.L2", group="c"),
            *(untagged(group, "Secret") for group in "mnx"),
            untagged("v", "v. 3"),
            field("945", "lold", "i1"),
        ],
    }
    copy.add("items", live(ITEM, **item), live("3696837", bibIds=[BIB], suppressed=True))
    return copy


def test_with_no_profile_907_and_945_keep_their_released_spelling(stocked, format):
    assert lines(stocked.record(format=format))[1:] == [
        "907 __ $ab12345672",
        "995 __ $aours",
        "945 __ $y.i1",
        "907 __ $a.b1",
        "998 __ $ax",
        "910 __ $aours",
        "945 __ $aQK569 .L2$cv. 3$g2$i39011$lrock$sm$t7$yi36968365",
    ]


def test_the_sierra_profile_writes_what_sierra_does_in_place_of_what_was_stored(stocked, format):
    assert lines(stocked.record("sierra", format))[1:] == [
        "907 __ $a.b12345672$b02-03-19$c07-26-05",
        "998 __ $arock$b08-01-05$cm$da  $e-$fdut$gne $h0$i3",
        "995 __ $aours",
        "910 __ $aours",
        "945 __ $aQK569$b.L2$cv. 3$g2$i39011$j0$lrock $o-$p$18.50$q $r-$sm$t7$u12$v0$w0$x5"
        "$y.i36968365$z07-26-05",
    ]


def test_the_koha_profile_writes_952(stocked):
    assert lines(stocked.record("koha"))[1:] == [
        "907 __ $a.b12345672$b2019-02-03$c2005-07-26",
        "942 __ $ca",
        "995 __ $aours",
        "910 __ $aours",
        "952 __ $14$arock$brock$crock$d2005-07-26$g18.50$hv. 3$i.i36968365$l12$m0$oQK569 .L2"
        "$p39011$s2019-02-03$t2$v18.50$y7",
    ]


def test_a_migration_to_koha_can_carry_suppressed_records_and_marks_them(cli, copy):
    stored = {"varFields": [field("942", "cOLD", "n0")], "fixedFields": fixed({30: "a  "})}
    copy.add("bibs", live(A, **stored), live("1000002", suppressed=True, **stored))
    copy.add("bibs", live("1000003", fixedFields=fixed({31: "n"})))
    copy.add("items", live("2000001", bibIds=[A], suppressed=True), live("2000002", bibIds=[A]))
    Path("site.toml").write_text(built_in_text("koha") + '[hide]\nbibs = { 31 = ["n"] }')

    def exported(*flags):
        result = cli("export", "--format=marc", "--profile=site.toml", *flags, env=copy.env)
        return [lines(record, "942", "952") for record in by_pymarc(result.stdout, "marc")]

    shown, hidden = "952 __ $i.i20000029", "952 __ $i.i20000017$xSuppressed in Sierra"
    assert exported("--suppressed") == [["942 __ $ca", shown], ["942 __ $ca$n1"], ["942 __ $n1"]]
    assert exported("--suppressed-items") == [["942 __ $ca", hidden, shown]]


def test_koha_gets_the_bibs_call_number_for_an_item_with_none(copy):
    copy.add("bibs", live(A, varFields=[field("092", "a579.8", "bVOS", group="c")]))
    copy.add("items", live(ITEM, bibIds=[A], callNumber="|h"))
    assert copy.record("koha")["952"]["o"] == "579.8 VOS"


@pytest.mark.parametrize(
    ("profile", "stored", "written"),
    [
        (None, "|aGC301|b.M37 2011", "$aGC301 .M37 2011"),
        (None, "|hTPB", "$aTPB"),
        (None, "|h", ""),
        (None, "A | B", "$aA | B"),
        ("sierra", "|aGC301|b.M37 2011", "$aGC301$b.M37 2011"),
        ("sierra", "|fREF |aGC301 |b.M37|e2011", "$aREF GC301$b.M37 2011"),
        ("sierra", "|hTPB", "$aTPB"),
    ],
)
def test_subfield_marks_leave_call_numbers_and_volumes(copy, profile, stored, written):
    copy.add("bibs", live(A, title="Kelp"))
    volume = untagged("v", "|av.1|bpt.2")
    copy.add("items", live(ITEM, bibIds=[A], callNumber=stored, varFields=[volume]))
    assert lines(copy.record(profile), "945")[0].startswith(f"945 __ {written}$cv.1 pt.2$y")


def test_named_fields_stand_in_for_fixed_fields_that_were_not_fetched(copy):
    named = {
        "createdDate": "2005-07-26T20:30:00-05:00",
        "catalogDate": "2005-08-01",
        "lang": {"code": "dut"},
        "bibLevel": {"code": "m"},
        "materialType": {"code": "a"},
        "country": {"code": "ne "},
        "locations": [{"code": "rock "}],
    }
    copy.add("bibs", live(BIB, UPDATED, **named))
    item = {"location": {"code": "sci"}, "status": {"code": "-"}, "copyNo": 1, "barcode": "39"}
    copy.add("items", live(ITEM, bibIds=[BIB], createdDate=CREATED, itemType="Book", **item))
    assert lines(copy.record("sierra")) == [
        "907 __ $a.b12345672$b02-03-19$c07-27-05",
        "998 __ $arock$b08-01-05$cm$da$fdut$gne ",
        "945 __ $g1$i39$lsci$s-$y.i36968365$z07-26-05",
    ]


def test_a_bib_in_several_places_lists_each(copy):
    places = [{"code": "rock "}, {"code": "sci"}]
    copy.add("bibs", live(A, fixedFields=fixed({26: "multi"}), locations=places))
    assert lines(copy.record("sierra"), "998") == ["998 __ $arock$asci"]


@pytest.mark.parametrize(
    ("stored", "written"),
    [
        (2599, "$25.99"),
        ("2599", "$25.99"),
        ("2599.000000", "$25.99"),
        ("18.500000", "$18.50"),  # there is no half a cent
        ("0.000000", "$0.00"),
        ("gift", "gift"),
        ("", None),
        (None, None),
    ],
)
def test_a_price_is_read_in_each_of_its_spellings(copy, stored, written):
    copy.add("bibs", live(A))
    copy.add("items", live(ITEM, bibIds=[A], fixedFields=fixed({62: stored})))
    assert copy.record("sierra")["945"].get("p") == written


def test_an_item_whose_json_is_too_deep_to_parse_is_named(copy):
    copy.add("bibs", live(A, title="Kelp"))
    copy.add("items", live(ITEM, bibIds=[A], note="deep"))
    deep = func.replace(documents.c.data, '"deep"', "[" * 50_000 + "]" * 50_000)
    with copy.database.write() as connection:
        connection.execute(update(documents).values(data=deep))
    assert lines(copy.record(), "945") == ["945 __ $yi36968365"]
    assert copy.warnings == ["i36968365: could not read its JSON."]


def test_a_list_of_fixed_fields_is_read_by_label_or_else_named(copy):
    def listed(*pairs):
        return [{"label": label, "value": value} for label, value in pairs]

    bib = listed(("Language", "dut"), ("MAT TYPE", "g"), ("Location", "sci  "))
    copy.add("bibs", live(A, title="Kelp", fixedFields=bib))
    item = listed(("Location", "rock "), ("I TYPE", 7), ("Shelf colour", "red"))
    copy.add("items", live(ITEM, bibIds=[A], fixedFields=item))
    assert lines(copy.record("sierra"), "998", "945") == [
        "998 __ $asci$dg$fdut",
        "945 __ $lrock $t7$y.i36968365",
    ]
    [warning] = copy.warnings
    assert warning.startswith("i36968365: ") and "'Shelf colour'" in warning
