import csv
import io
import json
import string
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from adapter import patrons
from adapter.errors import InputError
from adapter.patrons import Patron, PatronError

ILSE = Patron(
    patron_type=12,
    pcode3="004",
    patron_expiration_date=date(2031, 11, 4),
    name="=Quillfeather; Ilsé",
    unique_id="7100001XY",
    esid="7100001",
    address=["1 Mill Row", "Nowhere"],
    telephone="+1 555 0100",
    barcode="0071000010000",
    custom_fields={"year": ["2"]},
)
TAM = replace(ILSE, name="Marrowby, Tam", unique_id="7100002XY")

pieces = [*"aZ09 \t\xa0'\"=-;,<>&[{$\\é’王🙂", "&amp;", "</value>", "NULL"]
words = st.lists(st.sampled_from(pieces), max_size=5).map("".join)
texts = words.map(str.rstrip).filter(bool)
codes = st.none() | st.sampled_from("az02=/.é")
addresses = st.lists(texts.map(lambda text: text.replace("$", "#")), max_size=3)
any_patron = st.builds(
    Patron,
    patron_type=st.integers(0, 255),
    pcode3=st.none() | st.integers(0, 255).map("{:03}".format),
    home_library=st.none() | st.text(string.ascii_lowercase + "012", min_size=1, max_size=5),
    patron_expiration_date=st.none() | st.dates(date(1970, 1, 1), date(2069, 12, 31)),
    address=addresses,
    address2=addresses,
    department=st.lists(words.filter(bool), max_size=3),
    notes=st.lists(texts, max_size=3),
    custom_fields=st.dictionaries(words, st.lists(words, max_size=2), max_size=2),
    extra=st.dictionaries(st.sampled_from("nuqyZ="), st.lists(texts, min_size=1, max_size=2)),
    **dict.fromkeys(["pcode1", "pcode2", "patron_message_code", "patron_block_code"], codes),
    **dict.fromkeys(["name", "unique_id", "esid"], texts),
    **dict.fromkeys(
        ["telephone", "telephone2", "barcode", "email_address", "preferred_name"], st.none() | texts
    ),
)


def written(write, *people):
    stream = io.BytesIO()
    write(stream, people)
    return stream.getvalue()


def saved_again(*people, separator=",", encoding="utf-8", **cells):
    """Their CSV after a spreadsheet has changed some cells of the last row."""
    rows = list(csv.DictReader(io.StringIO(written(patrons.write_csv, *people).decode()[1:])))
    rows[-1] |= cells
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([rows[-1], *(row.values() for row in rows)])
    return text.getvalue().encode(encoding)


def places(problems):
    return [(problem.unit, problem.number, problem.field, problem.skipped) for problem in problems]


@settings(max_examples=60)
@given(st.lists(any_patron, min_size=1, max_size=2, unique_by=lambda patron: patron.fingerprint))
def test_writing_and_then_reading_returns_the_same_patrons(parse, load, people):
    assert parse(written(patrons.write_text, *people))[0] == people
    assert load(written(patrons.write_jsonl, *people))[0] == people
    assert load(written(patrons.write_csv, *people))[0] == people


@pytest.mark.parametrize("codes", ["19", "20", "34"])
@pytest.mark.parametrize("library", ["main", "ab-1"])
def test_codes_that_look_like_a_century_survive_in_a_line_of_24(parse, codes, library):
    patron = replace(ILSE, patron_message_code=codes[0], patron_block_code=codes[1])
    patron = replace(patron, home_library=library, patron_expiration_date=date(2028, 6, 18))
    assert patrons.format_patron(patron).index("\r") == 24
    assert parse(patrons.format_patron(patron)) == ([patron], [])


@pytest.mark.parametrize("day", [date(1969, 12, 31), date(2070, 1, 1), date(9999, 12, 31)])
def test_a_year_that_needs_four_digits_is_never_written_in_silence(parse, load, caplog, day):
    patron = replace(ILSE, patron_expiration_date=day)
    assert parse(written(patrons.write_text, patron)) == ([patron], [])
    assert "26 characters" in caplog.text
    people, problems = load(written(patrons.write_jsonl, patron))
    assert (people, places(problems)) == ([], [("line", 1, "patron_expiration_date", True)])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("name", "Secret\n0012u-004sci  --11-04-31"),
        ("name", "Secret\u2028"),
        ("name", "Secret "),
        ("name", "Secret\ud800"),
        ("esid", " "),
        ("notes", ["Secret\rb1"]),
        ("notes", ["Secret" * 6000]),
        ("address", ["Secret$5"]),
        ("patron_type", 256),
        ("pcode1", "-"),
        ("pcode3", "4"),
        ("home_library", "secrets"),
        ("extra", {"0": ["Secret"]}),
        ("extra", {"z": ["Secret"]}),
    ],
)
def test_a_value_that_would_not_read_back_is_refused_by_field(field, value):
    with pytest.raises(PatronError) as caught:
        patrons.format_patron(replace(ILSE, **{field: value}))
    assert caught.value.field == field
    assert "ecret" not in str(caught.value)


@pytest.mark.parametrize(
    ("separator", "encoding"), [(";", "cp1252"), ("\t", "utf-16"), (",", "utf-8-sig")]
)
def test_csv_reads_back_with_another_separator_and_encoding(load, separator, encoding):
    data = saved_again(ILSE, separator=separator, encoding=encoding, pcode3="4", patron_type="12.0")
    assert load(data) == ([ILSE], [])


@pytest.mark.parametrize(
    "spelling",
    [
        *("11/4/2031", "04/11/2031", "04.11.31", "2031/11/04", "11/4/2031 12:00:00 AM"),
        *("4-Nov-31", "Tuesday, November 4, 2031", "48156", "20311104"),
    ],
)
def test_the_fingerprint_shows_what_a_respelt_date_meant(load, spelling):
    assert load(saved_again(ILSE, patron_expiration_date=spelling)) == ([ILSE], [])


def test_an_edited_row_takes_the_order_of_dates_from_the_rows_before(load):
    data = saved_again(TAM, ILSE, telephone="555-0199").replace(b"2031-11-04", b"04/11/2031")
    found, problems = load(data)
    assert found == [TAM, replace(ILSE, telephone="555-0199")]
    assert places(problems) == [("row", 3, "fingerprint", False)]


def test_a_date_that_nothing_settles_gets_a_warning_unless_the_order_is_given(load):
    data = saved_again(ILSE, fingerprint="", patron_expiration_date="04/11/2031")
    assert places(load(data)[1]) == [("row", 2, "patron_expiration_date", False)]
    assert load(data, day_first=True) == ([ILSE], [])


def test_lost_leading_zeros_get_a_warning(load):
    [_], problems = load(saved_again(ILSE, barcode="71000010000"))
    assert places(problems) == [("row", 2, "fingerprint", False)]


@pytest.mark.parametrize(
    ("field", "cell"),
    [
        ("barcode", "2.1171E+12"),
        ("esid", "2,1171e+12"),
        ("barcode", "2.1171E12"),
        ("barcode", "7,100,001,000,012,340"),
        *(("barcode", error) for error in ("#N/A", "#REF!", "#NV", "#¡VALOR!", "Err:502", "####")),
        ("home_library", "#N/A"),
        ("telephone", "#NAME?"),
        ("address", "1 Mill Row$#VALUE!"),
        ("patron_expiration_date", "2099-12-31"),
        ("patron_expiration_date", "########"),
        ("patron_type", "staff"),
        ("name", ""),
        ("notes", '["open'),
        ("telephone", "555\n0100"),
    ],
)
def test_a_ruined_cell_is_refused_by_row_and_the_rest_go_on(load, field, cell):
    found, problems = load(saved_again(TAM, ILSE, **{field: cell}))
    assert (found, places(problems)[-1]) == ([TAM], ("row", 3, field, True))


def test_a_sheet_typed_by_a_person_needs_only_the_required_columns(load):
    [patron], problems = load("Name,Patron Type,Unique ID,ESID,Address,Barcod\nAn,1,1X,1,a$b,9\n")
    assert (patron.address, patron.barcode) == (["a", "b"], None)
    assert "Did you mean barcode?" in problems[0].reason


def test_an_unquoted_separator_never_moves_values_into_other_columns(load):
    found, problems = load("patron_type,name,unique_id,esid\n1,Marrowby, Tam,1X,1\n")
    assert (found, places(problems)) == ([], [("row", 2, "columns", True)])


@pytest.mark.parametrize(
    ("line", "field"),
    [
        ({"barcode": 71}, "barcode"),
        ({"barcode": "#N/A"}, "barcode"),
        ({"barcode": "2.1171E+12"}, "barcode"),
        ({"Secret": 1}, "key"),
        ({"patron_type": True}, "patron_type"),
        ({"patron_expiration_date": "04/11/2031"}, "patron_expiration_date"),
        ('{"name": "Secret', "JSON"),
        ('"Secret"', "JSON"),
        pytest.param('{"a":' * 5000, "JSON", id="deep"),
    ],
)
def test_a_bad_json_line_is_refused_without_quoting_it(load, line, field):
    good = written(patrons.write_jsonl, TAM).decode()
    bad = line if isinstance(line, str) else json.dumps(json.loads(good) | line)
    found, problems = load(f"{bad}\n{good}")
    assert (found, places(problems)) == ([TAM], [("line", 1, field, True)])
    assert "Secret" not in str(problems[0])


def test_json_from_other_programs_may_spell_the_type_and_date_its_own_way(load):
    values = ILSE.as_dict() | {"patron_type": 12.0, "patron_expiration_date": "2031-11-04T00:00:00"}
    assert load(json.dumps(values)) == ([ILSE], [])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('[{"name": "x"}]', "one patron a line"),
        (patrons.format_patron(TAM), "already a patron file"),
        ("title,author\n", "no header row"),
        ("Name list\nname;patron type;unique_id\n", "row 2: the header has no column for esid\\."),
        ("patron_type,name,name,unique_id,esid\n", "two columns are named name"),
    ],
    ids=["array", "text", "other-csv", "missing-column", "repeated-column"],
)
def test_the_wrong_kind_of_file_is_refused(load, text, says):
    with pytest.raises(InputError, match=says):
        load(text)


@pytest.mark.parametrize(
    ("field", "cell"),
    [
        ("barcode", "0071000010000.0"),
        ("barcode", "0,071,000,010,000"),
        ("barcode", "0071000010000.000"),
        ("barcode", "0,071,000,010,000.000"),
        ("barcode", "0’071’000’010’000"),
        ("barcode", "'0071000010000"),
        ("barcode", '="0071000010000"'),
        ("esid", "7.100.001,00"),
        ("esid", "7.100001E+06"),
    ],
)
def test_a_number_with_all_its_digits_is_mended_and_said_unless_proved(load, field, cell):
    assert load(saved_again(ILSE, **{field: cell})) == ([ILSE], [])
    as_json = json.dumps(ILSE.as_dict() | {field: cell, "fingerprint": None}, default=str)
    for data in (saved_again(ILSE, fingerprint="", **{field: cell}), as_json):
        found, [problem] = load(data)
        assert (found, problem.field, problem.skipped) == ([ILSE], field, False)
        assert "100" not in problem.reason


def test_a_telephone_loses_a_decimal_point_but_keeps_its_own_grouping(load):
    data = saved_again(ILSE, fingerprint="", telephone="5550100.0", telephone2="555 010 100")
    [patron], _ = load(data)
    assert (patron.telephone, patron.telephone2) == ("5550100", "555 010 100")


def test_an_id_that_was_exported_with_separators_keeps_them(load):
    patron = replace(ILSE, esid="7.100.001")
    for write in (patrons.write_csv, patrons.write_jsonl):
        found, [problem] = load(written(write, patron))
        assert (found, problem.field) == ([patron], "esid")


def test_a_sheet_with_no_ids_can_take_them_from_the_barcode(load):
    sheet = "patron_type,name,barcode\n1,An,0071.0\n1,Bo,\n"
    [patron], problems = load(sheet, unique_id_from="barcode", esid_from="unique_id")
    assert (patron.barcode, patron.unique_id, patron.esid) == ("0071",) * 3
    assert places(problems)[-1] == ("row", 3, "unique_id", True)


@pytest.mark.parametrize(
    ("field", "cell"),
    [
        ("home_library", "sci."),
        ("home_library", "ｓｃｉ"),
        ("barcode", "７１０００"),
        ("barcode", "\u200b71000"),
    ],
)
def test_a_code_or_barcode_that_only_looks_right_gets_a_warning(load, field, cell):
    [_], problems = load(saved_again(ILSE, fingerprint="", **{field: cell}))
    assert places(problems) == [("row", 2, field, False)]


@pytest.mark.parametrize("word", ["nan", "NULL", "N/A"])
def test_a_word_for_no_value_is_not_taken_for_a_barcode_in_silence(load, word):
    _, problems = load(saved_again(ILSE, barcode=word, fingerprint=""))
    assert places(problems) == [("row", 2, "barcode", False)]
