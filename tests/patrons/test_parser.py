import io
import itertools
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from adapter import patrons
from adapter.errors import InputError

ZERO = "0012u-004sci  --11-04-31\n"
ILSE = f'{ZERO}nD’Quill, Ilsé "Ils" (I\nu7100001XY\ne7100001\n'
TAM = f"{ZERO}nMarrowby, Tam\nu7100002XY\ne7100002\n"


def places(problems):
    return [(problem.number, problem.field, problem.skipped) for problem in problems]


def test_each_tag_gives_its_field(parse):
    [patron], problems = parse(
        f"{ILSE}a1 Mill Row$Nowhere  \nhHall 2\nt555-0100\npNULL\nb007\nzi@college.example\n"
        "s Ils\nxone\nxtwo\nd<department>a&amp;b</department> <department>c</department>\ndR&D\n"
        'c<field name="k"><value>1</value><value>&#233;</value></field><field name="j"></field>\n'
        'c<field name="k"><value>&lt;3</value></field>\nb008\naElsewhere\nqours\nx\n'
    )
    assert problems == []
    expected = {
        "name": 'D’Quill, Ilsé "Ils" (I',
        "address": ["1 Mill Row", "Nowhere"],
        "address2": ["Hall 2"],
        "telephone": "555-0100",
        "telephone2": "NULL",
        "barcode": "007",
        "email_address": "i@college.example",
        "preferred_name": " Ils",
        "notes": ["one", "two"],
        "department": ["a&b", "c", "R&D"],
        "custom_fields": {"k": ["1", "é", "<3"], "j": []},
        "extra": {"b": ["008"], "a": ["Elsewhere"], "q": ["ours"]},
    }
    assert {key: getattr(patron, key) for key in expected} == expected


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r").encode("cp1252") + b"\x1a",
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n\n", "\n").rstrip(),
        lambda text: text.replace("\n", " \t\n  "),
        lambda text: text.replace(ZERO, f"    {ZERO}"),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(parse, save):
    clean = f"{ILSE}\n{TAM}"
    assert parse(save(clean)) == (parse(clean)[0], [])


@pytest.mark.parametrize("rest", ["02139", "02139-1234", "00501 USA", "02139 Someplace,", "90210"])
@pytest.mark.parametrize("position", [1, 2, 4])
def test_a_wrapped_postcode_joins_its_address_and_is_never_a_patron(parse, rest, position):
    def with_address(address):
        lines = ILSE.splitlines(keepends=True)
        return "".join([*lines[:position], address, *lines[position:], "xlast\n", TAM])

    found, problems = parse(with_address(f"a1 Mill Row$Nowhere, ZZ\n{rest}\n"))
    assert found == parse(with_address(f"a1 Mill Row$Nowhere, ZZ {rest}\n"))[0]
    assert places(problems) == [(position + 2, "address", False)]


@pytest.mark.parametrize("zero", ["02139\n", "0zzz\n", "\n", "\n12u-004sci  --11-04-31\n"])
def test_a_patron_with_no_usable_zero_line_gives_nothing_to_the_one_before(parse, zero):
    before = f"{ILSE}aMill Row\n"
    found, [problem] = parse(before + TAM.replace(ZERO, zero) + "xTam's note\n")
    assert (found, problem.skipped) == (parse(before)[0], True)


@pytest.mark.parametrize(
    ("line", "field"),
    [
        ("nMarrowby, Tam", "name"),
        ("Marrowby Hall", "extra"),
        ("#Marrowby", "tag"),
        ("b2.1171E+12", "barcode"),
        ("sMarrowbŽe", "preferred_name"),
        ("d<department>Marrowby", "department"),
        ('c<!DOCTYPE a [<!ENTITY b "Marrowby">]><field name="k"></field>', "custom_fields"),
    ],
)
def test_a_doubtful_line_is_named_without_its_content(parse, line, field):
    [_], problems = parse(f"{ILSE}{line}\n")
    assert places(problems) == [(5, field, False)]
    assert "Marrowb" not in str(problems[0])


def test_only_xmls_own_entities_are_expanded(parse):
    [patron], _ = parse(f'{ILSE}c<field name="k"><value>&big;&#0;&#xD800;&amp;lt;</value></field>')
    assert patron.custom_fields == {"k": ["&big;&#0;&#xD800;&lt;"]}


@pytest.mark.parametrize(("tag", "field"), [("n", "name"), ("u", "unique_id"), ("e", "esid")])
def test_a_patron_without_a_required_tag_is_skipped(parse, tag, field):
    lacking = "\n".join(tag if line[0] == tag else line for line in TAM.splitlines())
    [_], problems = parse(ILSE + lacking)
    assert places(problems) == [(5, field, True)]
    assert ("--esid-from unique_id" in problems[0].reason) == (tag == "e")


def test_esid_from_fills_only_what_is_missing(parse):
    found, _ = parse(ILSE + TAM.replace("e7100002\n", ""), esid_from="unique_id")
    assert [patron.esid for patron in found] == ["7100001", "7100002XY"]
    with pytest.raises(InputError, match="one of name, unique_id"):
        parse(ILSE, esid_from="uid")


@pytest.mark.parametrize("unique_id", ["7100001", "7100001xy", "7100001 XY"])
def test_an_odd_unique_id_is_kept_with_a_warning(parse, unique_id):
    [patron], problems = parse(ILSE.replace("7100001XY", unique_id))
    assert (patron.unique_id, places(problems)) == (unique_id, [(3, "unique_id", False)])


def test_exact_duplicates_are_dropped_and_namesakes_are_kept_with_a_warning(parse):
    other = f"{ILSE}xanother\n"
    found, [problem] = parse(TAM + ILSE + ILSE + other + other)
    assert (len(found), problem.number) == (3, 13)
    assert "at line 5" in problem.reason


def test_the_fingerprint_depends_on_content_alone(parse):
    def fingerprint(text):
        return parse(text)[0][0].fingerprint

    assert fingerprint(f"{ILSE}q1\nr2") == fingerprint(f"\n{ILSE.replace('-31', '-2031')}r2\nq1")
    assert fingerprint(f"{ILSE}q1") != fingerprint(f"{ILSE}q2")


def test_a_patron_shows_nothing_personal_in_a_log(parse):
    assert "Marrowby" not in repr(parse(TAM))


def test_a_title_above_the_patrons_is_only_a_warning(parse):
    [_], problems = parse(f"Autumn load\n\n{TAM}")
    assert places(problems) == [(1, "title", False)]


class Endless(io.RawIOBase):
    def __init__(self, start, repeated):
        self.data = itertools.chain(start.encode(), itertools.cycle(repeated.encode()))

    def readable(self):
        return True

    def readinto(self, buffer):
        buffer[:] = bytes(itertools.islice(self.data, len(buffer)))
        return len(buffer)


def test_patrons_come_before_the_file_ends():
    assert next(patrons.read_text(Endless(TAM, ILSE), patrons.Report())).esid == "7100002"


@pytest.mark.parametrize(
    ("start", "repeated", "says"),
    [
        ("", "name,barcode\n", "not a Sierra patron file"),
        ("", "0099000000001\n", "not a Sierra patron file"),
        (TAM, "x", "line 5: longer than 32,000"),
        (TAM, "x\n", "line 1: one patron runs past"),
        (TAM, "x\0\n", "line 5: holds binary data"),
    ],
    ids=["csv", "barcodes", "line", "patron", "binary"],
)
def test_the_wrong_file_is_refused_without_reading_it_all(start, repeated, says):
    with pytest.raises(InputError, match=says):
        list(patrons.read_text(Endless(start, repeated), patrons.Report()))


@given(st.integers(0, len(ILSE + TAM)), st.integers(0, 8), st.binary(max_size=8))
def test_a_damaged_file_gives_patrons_or_a_refusal(parse, at, cut, junk):
    data = (ILSE + TAM).encode()
    with suppress(InputError):
        found, _ = parse(data[:at] + junk + data[at + cut :])
        assert all(patron.name and patron.unique_id and patron.esid for patron in found)


@pytest.mark.parametrize("above", ["a1 Mill Row", "hHall 2", "t555-0100"])
@pytest.mark.parametrize("indent", ["", "  "])
def test_a_pin_is_a_field_of_its_own(parse, above, indent):
    [patron], problems = parse(f"{ILSE}{above}\n{indent}=8052\n")
    [without], _ = parse(f"{ILSE}{above}\n")
    assert (patron, problems) == (replace(without, extra={"=": ["8052"]}), [])
    assert "\r\n=8052\r\n" in patrons.format_patron(patron)


@pytest.mark.parametrize("line", ["!8052", "*8052", "＝8052"])
def test_a_line_that_starts_with_another_sign_is_not_joined_to_an_address(parse, line):
    [patron], problems = parse(f"{ILSE}a1 Mill Row\n{line}\n")
    assert (patron.address, places(problems)) == (["1 Mill Row"], [(6, "tag", False)])


@pytest.mark.parametrize("barcode", ["71000010000.0", "71,00,00,10,000", "$71.50", "#Н/Д"])
def test_a_barcode_that_came_through_a_spreadsheet_gets_a_warning(parse, barcode):
    [patron], problems = parse(f"{ILSE}b{barcode}\n")
    assert (patron.barcode, places(problems)) == (barcode, [(5, "barcode", False)])


BY_BARCODE = {"unique_id_from": "barcode", "esid_from": "barcode"}


def test_a_site_that_matches_by_barcode_needs_no_unique_id(parse):
    text = f"{ZERO}nMarrowby, Tam\nb0072\n"
    assert "--unique-id-from barcode" in parse(text)[1][0].reason
    found, problems = parse(text + ILSE, **BY_BARCODE)
    assert ([patron.unique_id for patron in found], problems) == (["0072", "7100001XY"], [])


def test_a_barcode_shows_where_a_patron_has_lost_their_zero_line(parse):
    text = f"nAn\nb0071\n\n{ZERO}nBo\nb0072\n\nnCy\nb0073\n"
    [patron], problems = parse(text, **BY_BARCODE)
    assert (patron.name, patron.extra) == ("Bo", {})
    assert places(problems) == [(1, "zero line", True), (8, "zero line", True)]
