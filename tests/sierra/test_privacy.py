import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import Raw

from adapter.model import ITEMS
from adapter.sierra.entries import read_entries
from adapter.sierra.privacy import PatronRule

RULE = PatronRule("458")
SPELLINGS = [{"separators": (",", ":")}, {}, {"separators": (" , ", " : "), "ensure_ascii": False}]


def cleaned(**record):
    """The same however the JSON is spelt."""
    first, *others = (json.loads(RULE.apply(json.dumps(record, **how))) for how in SPELLINGS)
    assert others == [first, first]
    return first


def note(text, group="x"):
    return {"fieldTag": group, "content": text}


@pytest.mark.parametrize(
    ("text", "left"),
    [
        (
            "Claimed returned on Unknown Date by .p7654321",
            "Claimed returned on Unknown Date by [patron]",
        ),
        ("Bill $9.50, lost by .p7654321x", "Bill $9.50, lost by [patron]"),
        ("Paid $9.50 and lost by p76543210", "Paid $9.50 and lost by [patron]"),
        (".p765432 told .p76543210a.", "[patron] told [patron]."),
        ("Rang\np7654321\t(twice), é .P7654321", "Rang\n[patron]\t(twice), é [patron]"),
        ("kept by.p7654321; see P#=7654321", "kept by[patron]; see P#=[patron]"),
        ("p7654321", "[patron]"),
        ("读者p76543210, .p7654321已, .p7654321Tue", "读者[patron], [patron]已, [patron]Tue"),
        ("|ap76543210 lost by P76543210, P#= 7654321", "|a[patron] lost by [patron], P#= [patron]"),
        ("https://x.example/t?patron=.p7654321", "https://x.example/t?patron=[patron]"),
        ("www.x.example/patroninfo~S1/7654321/a", "www.x.example/patroninfo~S1/[patron]/a"),
        (
            "https://x.example/v6/patrons/7654321/holds",
            "https://x.example/v6/patrons/[patron]/holds",
        ),
    ],
)
def test_a_key_goes_and_the_rest_of_its_note_stays(text, left):
    assert cleaned(varFields=[note(text)]) == {"varFields": [note(left)]}


@pytest.mark.parametrize(
    "text",
    [
        "See p. 7654321, pp7654321 and shop7654321",
        "Was on .b76543210 with .i7654321x",
        "Box .p7654, run p7654321098",
        "https://x.example/scan.p7654321.pdf and www.x.example/p7654321/2",
        "scan.p7654321.tif, doi:10.1000/j.p7654321",
        "Label P7654321, GRP#=12, QA76.73.P765432",
        "scan_p7654321.jp2, p7654321.MP3, p7654321_001.tif",
        "https://x.example/patrons/2019/report.html",
    ],
)
def test_a_look_alike_stays_and_so_does_the_records_text(text):
    record = {"barcode": "p7654321", "varFields": [note(text), note("p7654321", "b")], "n": 1.5}
    data = json.dumps(record, indent=None).replace("1.5", "1.50")
    assert RULE.apply(data) == data


def test_keys_go_from_subfields_fixed_fields_and_every_other_field():
    subfields = [{"tag": "a", "content": "Gift of .p7654321"}]
    record = cleaned(
        title="For .p7654321",
        fixedFields={"97": {"value": "ask .p7654321"}},
        varFields=[{"fieldTag": "8", "marcTag": "590", "subfields": subfields}],
        marc={"fields": [{"590": {"subfields": [{"a": "Gift of .p7654321"}]}}]},
    )
    assert ("7654321" in str(record), str(record).count("[patron]")) == (False, 4)


def test_holds_bookings_and_routing_go_unless_they_have_a_marc_tag():
    tagged = {"fieldTag": "4", "marcTag": "490", "subfields": [{"tag": "8", "content": "1"}]}
    fields = [note("Quill, Ada", "4"), tagged, note("a", "5"), note("b", "b"), {"fieldTag": 8}]
    assert cleaned(varFields=fields) == {"varFields": [tagged, note("b", "b")]}
    other = PatronRule("r").apply(json.dumps({"varFields": [note("a", "r"), note("b", "8")]}))
    assert json.loads(other) == {"varFields": [note("b", "8")]}


@pytest.mark.parametrize("codes", ["61 66 67 68", "61 66 67", "67 61", "66 61 67"])
def test_borrowers_go_in_any_order(codes):
    fixed = {
        code: {"label": "{x}" if codes == "67 61" else "x", "value": 1} for code in codes.split()
    }
    assert cleaned(fixedFields=fixed)["fixedFields"].keys() == fixed.keys() - {"66", "67"}


def test_borrowers_go_from_a_list_by_their_labels():
    fixed = [
        {"label": label, "value": "7654321"} for label in ("Patron No.", "Last Patron No.", "Price")
    ]
    assert cleaned(fixedFields=fixed) == {"fixedFields": fixed[2:]}


def test_escapes_hide_no_key_and_a_lone_surrogate_survives():
    data = r'{"varFields":[{"fieldTag":"x","content":"\ud800 by \u002e\u00707654321"}]}'
    assert json.loads(RULE.apply(data)) == {"varFields": [note("\ud800 by [patron]")]}


values = st.recursive(
    st.sampled_from([None, 1, True, "8", "by .p7654321", "\ud800"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["fieldTag", "marcTag", "label", "66", "content"]), inner)
    ),
)


@given(st.dictionaries(st.sampled_from(["varFields", "fixedFields", "other"]), values))
def test_any_shape_of_record_comes_out_as_json_with_no_key_and_stays_so(record):
    once = RULE.apply(json.dumps(record))
    assert "7654321" not in str(json.loads(once))
    assert RULE.apply(once) == once


@pytest.mark.parametrize(
    ("group", "tag", "text"),
    [("y", "035", "(XxYy)p7654321"), ("g", "086", "Y 4 .P765432"), ("b", None, "p7654321-1")],
)
def test_a_number_or_call_number_that_looks_like_a_key_stays(group, tag, text):
    field = {"fieldTag": group, "marcTag": tag, "content": text}
    record = {"callNumber": text, "varFields": [field]}
    assert cleaned(**record) == record


@pytest.mark.parametrize("odd", ["1e999", "[" * 3000 + "]" * 3000], ids=["number", "nesting"])
def test_a_record_that_cannot_be_parsed_still_loses_its_keys(odd):
    data = f'{{"varFields":[{{"fieldTag":"x","label":{odd},"content":"by .p7654321"}}]}}'
    assert RULE.apply(data) == data.replace(".p7654321", "[patron]")


@pytest.mark.parametrize("label", ["},", '"},', "{", "\\"])
def test_braces_in_a_borrowers_text_do_not_end_the_field(label):
    fixed = {code: {"label": label, "value": "7654321"} for code in ("66", "67")}
    kept = {"68": {"value": "0"}}
    assert cleaned(fixedFields=fixed | kept) == {"fixedFields": kept}
    assert cleaned(fixedFields=fixed | {"66": {}} | kept) == {"fixedFields": kept}


@pytest.mark.parametrize("member", ["varFields", "bibIds", "other"])
def test_an_entry_that_is_nested_too_deeply_never_fails_its_page(member):
    start = '{"id":"%d",\n"updatedDate":"2024-03-01T09:00:00Z"'
    for depth in (*range(900, 1001), 100_000):
        deep = f'{start % 1},"{member}":{"[" * depth}".p7654321"{"]" * depth}}}'
        entries = [Raw(deep.encode()), Raw(f"{start % 2}}}".encode())]
        read = read_entries(ITEMS, entries, rule=RULE, hidden=False)
        assert (read.records[-1].id, len(read.records) + len(read.unreadable)) == (2, 2)
        assert not any("7654321" in r.data or "\n" in r.data for r in read.records)


@pytest.mark.parametrize("how", SPELLINGS)
@pytest.mark.parametrize("codes", [("66", "67"), ("65", "66", "67"), ("66", "68", "67", "70")])
def test_borrowers_go_in_any_spelling_from_a_record_that_cannot_be_parsed(how, codes):
    fixed = {code: {"value": "7654321" if code in ("66", "67") else "0"} for code in codes}
    text = json.dumps({"fixedFields": fixed, "varFields": [note(".p7654321", "?")]}, **how)
    left = RULE.apply(text.replace('"?"', "1e999"))
    assert "7654321" not in left
    assert json.loads(left)["fixedFields"].keys() == set(codes) - {"66", "67"}


@pytest.mark.parametrize("absurd", ["1e999", "[" * 2000 + "]" * 2000], ids=["number", "depth"])
def test_patron_fields_are_emptied_in_a_record_that_cannot_be_parsed(absurd):
    fixed = [{"label": "PATRON#", "value": "7654321"}, {"label": "?"}]
    text = json.dumps({"fixedFields": fixed, "varFields": [note("Ann Lee", "4"), note("{torn}")]})
    left = RULE.apply(text.replace('"?"', absurd)).replace(absurd, '"?"')
    assert json.loads(left) == {"fixedFields": [{}, fixed[1]], "varFields": [{}, note("{torn}")]}
