import pytest

from tests.outlets.marc.records import by_yaz, control, field, fixed, lines, untagged
from tests.pages import A, B, C, live, stub

LATER = "2024-03-02T09:00:00Z"


def holdings(id, *bibs, fields=(), **more):
    place = fixed({40: "per  "})
    return live(id, bibIds=list(map(int, bibs)), fixedFields=place, varFields=list(fields), **more)


@pytest.fixture
def copy(copy):
    copy.add("bibs", live(A, title="A"), live(B, title="B"), live(C, title="C", suppressed=True))
    return copy


def test_a_stored_record_gains_its_links_and_location(cli, copy, format):
    fields = [
        field("852", "aUkOb", "hQK1", indicators="0 ", group="c"),
        field("852", "bannex", "hQK2", group="c"),
        field("863", "81.1", "a1-9", indicators="40", group="h"),
        untagged("h", "v.10 lacks no.2"),
        control("004", "old bib"),
        control("001", "old"),
        control("008", "9901014p"),
        field("853", "81", "av.", indicators="20"),
        untagged("z", "Secret"),
        untagged("_", "00000cv   22000004n 4500"),
    ]
    copy.add("holdings", holdings(4000001, C, B, A, fields=fields))
    flags = "--format", format, "--type", "holdings", "--profile", "sierra"
    [record] = by_yaz(cli("export", *flags, env=copy.env).stdout, format)
    assert (record.leader[5:10], record.leader[17:]) == ("cv  a", "4n 4500")
    assert lines(record) == [
        "001 .c40000011",
        "004 .b10000021",
        "008 " + "9901014p".ljust(32),
        "014 1_ $a.b1000001x",
        "852 0_ $aUkOb$bper$hQK1",
        "852 __ $bannex$hQK2",
        "853 20 $81$av.",
        "863 40 $81.1$a1-9",
        "866 _0 $av.10 lacks no.2",
    ]


@pytest.mark.parametrize("leader", [[], [untagged("_", "00000nas  2200000 a 4500")]])
def test_a_plain_record_gets_a_leader_and_an_852(copy, leader):
    copy.add("holdings", holdings(4000001, A, fields=[untagged("c", "|hBy title"), *leader]))
    record = copy.record(type="holdings")
    assert record.leader[5:10] == "ny  a"
    assert lines(record) == ["001 c40000011", "004 b1000001x", "852 __ $bper$hBy title"]


@pytest.mark.parametrize("profile", [None, "sierra", '[hide]\nbibs = { 29 = ["s"] }'])
def test_every_004_names_a_bib_of_the_matching_export(lite, copy, profile):
    lite.seed(600)
    for type in ("bibs", "holdings"):
        copy.add(type, *(lite.catalogue.record(type, id) for id in lite.catalogue.ids(type)))
    copy.add("bibs", live("900001", bibLevel={"code": "s"}))
    copy.add("holdings", holdings(4000001, "900001", A), holdings(4000002, "900002"))
    bibs = {record["907"]["a"] for record in copy.records(profile)}
    records = copy.records(profile, type="holdings")
    assert len(records) == len({record["001"].data for record in records}) > 15
    assert {record["004"].data for record in records} <= bibs


def test_what_may_not_be_shown_comes_only_with_after_and_with_status_d(any_copy):
    copy = any_copy
    copy.add("bibs", live(A), live(B), live(C))
    links = {1: A, 2: A, 3: A, 4: A, 5: B, 6: C, 7: A}
    note = [untagged("h", "v.1")]
    copy.add("holdings", *(holdings(4000000 + n, bib, fields=note) for n, bib in links.items()))

    def statuses(**options):
        records = copy.records(type="holdings", **options)
        assert all(("866" in record) == (record.leader[5] != "d") for record in records)
        return " ".join(record["001"].data[-2] + record.leader[5] for record in records)

    assert statuses() == "1n 2n 3n 4n 5n 6n 7n"
    position = copy.done.position
    copy.add("holdings", stub(4000002, "2024-03-05"), live(4000007, LATER, bibIds=[]))
    copy.add("holdings", live(4000003, LATER, bibIds=[int(A)], suppressed=True))
    copy.add("holdings", vanished=[4000004], repair=True, fetched=1.0)
    copy.add("bibs", live(B, LATER, suppressed=True))
    assert statuses() == "1n 6n"
    assert statuses(after=position) == "1n 2d 3d 4d 5d 7d"
    assert statuses(after=0) == "1n 2d 3d 4d 5d 6n 7d"


def test_marks_in_a_tagged_call_number_or_statement_become_its_subfields(copy):
    fields = [
        {"fieldTag": "c", "marcTag": "852", "content": "|hGC96|i.E88"},
        {"fieldTag": "h", "marcTag": "863", "content": "|81.1|a1-12"},
    ]
    copy.add("holdings", holdings(4000001, A, fields=fields))
    assert lines(copy.record(type="holdings"), "852", "863") == [
        "852 __ $bper$hGC96$i.E88",
        "863 __ $81.1$a1-12",
    ]


@pytest.mark.parametrize("blank", ["b", "b     "])
def test_a_blank_location_in_an_852_is_filled(copy, blank):
    copy.add("holdings", holdings(4000001, A, fields=[field("852", blank, "hQK1", group="c")]))
    assert lines(copy.record(type="holdings"), "852") == ["852 __ $bper$hQK1"]


def test_an_852_has_the_call_number_that_pages_show(copy):
    fields = [untagged("c", "|aQA1|b.A5|xask Jo"), untagged("c", "MICROFILM 12")]
    copy.add("holdings", holdings(4000001, A, fields=fields))
    assert copy.record(type="holdings")["852"]["h"] == "QA1 .A5"
