import csv
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapter import ids
from adapter.campuses import Campuses
from adapter.ids import IdError, RecordId

BASE = "https://sierra.example.edu/iii/sierra-api"
CAMPUSES = Campuses({"abcde": 1, "north": 32767})
SITE = ids.Site(f"{BASE}/v6", CAMPUSES)
FORMS = {  # a local record, and a virtual one
    "record-number": ("3696836", "587634@abcde"),
    "weak-key": ("i3696836", "i587634@abcde"),
    "strong-key": ("i36968365", "i5876345@abcde"),
    "database-id": ("450975262916", "281925948864370"),
    "relative-url": ("v6/items/3696836", "v6/items/587634@abcde"),
    "absolute-url": (f"{BASE}/v6/items/3696836", f"{BASE}/v6/items/587634@abcde"),
}
BIB = RecordId(type="bibs", number=1234567)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read_and_written_for_local_and_virtual_records(form):
    records = RecordId("items", 3696836), RecordId("items", 587634, "abcde")
    for text, record, digits in zip(FORMS[form], records, (None, 6), strict=True):
        read = ids.parse(text, type="items", digits=digits, campuses=CAMPUSES)
        assert (read, read.form) == (record, form)
        assert ids.speller(form, SITE)(record) == text


@given(
    st.sampled_from(list(ids.LETTERS)),
    st.sampled_from([6, 7, 8]).flatmap(lambda n: st.integers(10 ** (n - 1), 10**n - 1)),
    st.sampled_from([None, "abcde", "north"]),
)
def test_every_form_converts_to_every_other_and_back(type, number, campus):
    def convert(text, form):
        read = ids.parse(text, type=type, digits=len(str(number)), campuses=CAMPUSES)
        assert read == record
        return ids.speller(form, SITE)(read)

    record = RecordId(type, number, campus)
    forms = [form for form in FORMS if record.letter in "abcijnop" or "url" not in form]
    for source in forms:
        text = ids.speller(source, SITE)(record)
        assert {convert(convert(text, target), source) for target in forms} == {text}


@pytest.mark.parametrize(
    ("value", "form"),
    [
        ("https://HOST/iii/sierra-api/v5/bibs/2048113", "absolute-url"),
        ("v4/bibs/2048113", "relative-url"),
        ("/v4/bibs/2048113", "relative-url"),
        ("o204811", "weak-key"),
        (".i204811@north", "weak-key"),
        ("b2048113", "ambiguous-key"),
        (".b20481135", "strong-key"),
        (" B204811359\t", "strong-key"),
        ("o100007x", "strong-key"),
        ("420908843121", "database-id"),
        (420908843121, "database-id"),
        ("2048113", "record-number"),
        (12, "record-number"),
        ("204811@north", "record-number"),
        *((other, "unknown") for other in ("", "b12", "z1234567", "https://h/bibs/1", -5, "١٢٣")),
    ],
)
def test_detect_names_a_shape_and_checks_nothing(value, form):
    assert ids.detect(value) == form


@pytest.mark.parametrize("key", ["o100007x", "b10243641", "b12345672", "i123456782"])
def test_check_digits_hold_for_six_seven_and_eight_digits(key):
    assert ids.check_digit(int(key[1:-1])) == key[-1]
    assert ids.parse(key).strong_key == key


def test_real_system_numbers_verify(recordings):
    with (recordings / "system-numbers.tsv").open() as file:
        keys = [row["system_number"] for row in csv.DictReader(file, delimiter="\t")]
    assert len(keys) == 1312
    assert [ids.parse(key, digits=len(key) - 2).strong_key for key in keys] == keys


@pytest.mark.parametrize(
    "typed",
    [
        *(".b12345672", "B1234567", ".B1234567A", " . b 1234567 2\xa0", "\u200bb1234567"),
        *(420908029575, "/v3/bibs/1234567", "https://h:8443/v5/bibs/1234567/?fields=title"),
        "http://127.0.0.1:8651/iii/sierra-api/v6/bibs/1234567",
    ],
)
def test_what_people_paste_is_understood(typed):
    assert ids.parse(typed) == BIB


@pytest.mark.parametrize(
    ("typed", "digits", "says"),
    [
        ("b12345673", None, "should be 2, as in b12345672.*--digits 8"),
        ("b1234567x", None, "should be 2.*--digits"),
        ("b12345", None, "6 to 8 digits, not 5"),
        ("b1234567890", None, "6 to 8 digits, not 10"),
        ("123456789", None, "6 to 8 digits, not 9"),
        ("b0123456", None, "start with 0"),
        ("z1234567", None, "not the letter of a record type"),
        ("b1234567", 8, "8 digits at this site"),
        ("12345672", 7, "letter in front"),
        ("b1234567", 5, "6, 7 or 8"),
        ("1234567 2", None, "more than one value"),
        ("b1234567,checked", None, "more than one value"),
        ("Record number", None, "not a Sierra record id"),
        ("4.20908E+11", None, "spreadsheet"),
        ("22501234567890", None, "barcode"),
        ("281925948864370", None, "ADAPTER_CAMPUSES.*SIERRA_DATABASE_URL"),
        ("v2/bibs/1234567", None, "v3 to v6"),
        ("v6/bibs/1234567/marc", None, "one record"),
        ("v6/vendors/1234567", None, "one record"),
        pytest.param("9" * 5000, None, "too long", id="huge"),
    ],
)
def test_a_bad_id_is_refused_with_its_cause(typed, digits, says):
    with pytest.raises(IdError, match=says):
        ids.parse(typed, digits=digits)


def test_the_length_of_a_number_is_stated_and_never_guessed():
    assert ids.parse("b12345672", digits=8).number == 12345672
    assert ids.parse("i5876345@abcde").number == 5876345
    assert ids.parse("i5876345@abcde", digits=6).number == 587634


@pytest.mark.parametrize(
    ("typed", "digits", "numbers"),
    [
        ("b12345672", None, [1234567, 12345672]),
        ("b12345673", None, [12345673]),
        ("i5876345", None, [5876345, 587634]),
        ("i5876345", 6, [587634]),
        ("b1234567a", None, [1234567]),
        ("1234567", None, [1234567]),
    ],
)
def test_readings_come_most_likely_first(typed, digits, numbers):
    assert [found.number for found in ids.readings(typed, digits=digits)] == numbers


def test_with_no_reading_the_error_says_why():
    with pytest.raises(IdError, match="should be 2"):
        ids.readings("b1234567x")


@pytest.mark.parametrize("word", ["items", "item", "I"])
def test_a_type_is_given_only_to_a_bare_number(word):
    assert ids.parse("1234567", type=word).type == "items"
    assert ids.parse("b1234567", type=word).type == "bibs"


@pytest.mark.parametrize(
    ("spelling", "systems"),
    [
        ("1234567", "sierra-api encore-search opac-search"),
        ("b1234567", "encore-url opac-url viewer-redirect miro"),
        ("b12345672", "sierra-client viewer-url internet-archive goobi mets asset-filename"),
        (".b12345672", "encore-display opac-display"),
    ],
)
def test_each_system_gets_its_spelling(spelling, systems):
    assert {ids.speller(system)(BIB) for system in systems.split()} == {spelling}


def test_identifiers_give_the_system_number_and_the_id():
    assert BIB.identifiers == [
        {"identifierScheme": "sierra-system-number", "value": "b12345672", "type": "Identifier"},
        {"identifierScheme": "sierra-id", "value": "1234567", "type": "Identifier"},
    ]


def test_urls_are_written_in_the_version_of_the_site():
    facts = ids.describe(BIB, ids.Site(f"{BASE}/v5"))
    assert facts["relative_url"] == "v5/bibs/1234567"
    assert facts["absolute_url"] == f"{BASE}/v5/bibs/1234567"


@pytest.mark.parametrize(
    ("record", "form", "says"),
    [
        (RecordId(None, 1234567), "weak-key", "--type"),
        (RecordId("items", 587634, "south"), "database-id", "ADAPTER_CAMPUSES"),
        (RecordId("vendors", 1234567), "relative-url", "no API path"),
        (BIB, "absolute-url", "SIERRA_API_HOST"),
    ],
)
def test_a_form_that_cannot_be_known_fails_alone_and_is_null_among_others(record, form, says):
    with pytest.raises(IdError, match=says):
        ids.speller(form)(record)
    assert ids.describe(record)[form.replace("-", "_")] is None


@given(st.binary().map(lambda data: data.decode("latin-1")) | st.text(".b0123456789xa@v/ ٣"))
def test_any_text_gives_ids_or_an_id_error(text):
    ids.detect(text)
    with suppress(IdError):
        assert ids.readings(text)


@pytest.mark.parametrize(
    "address",
    [
        "https://opac.example/record=b1234567",
        "http://opac.example:2082/record=b1234567~S12*spi",
        "opac.example/record=B1234567a/",
        "https://proxy.example/login?url=https%3A%2F%2Fopac.example%2Frecord%3Db1234567%7ES5",
        "https://find.example/iii/encore/record/C__Rb1234567",
        "https://find.example/iii/encore/record/C__Rb1234567__Stide%20tables__P0%2C3?lang=eng",
        "https://find.example/iii/encore/record/C%7CRb1234567%7CSv6/tides;jsessionid=A1",
    ],
)
def test_an_address_in_the_public_catalogue_names_its_record(address):
    assert ids.parse(address) == BIB


def test_the_key_in_an_address_has_no_check_digit_unless_the_sites_length_shows_one():
    address = "https://opac.example/record=b12345672~S1"
    assert ids.readings(address) == [RecordId("bibs", 12345672)]
    assert ids.parse(address, digits=7) == BIB
    assert ids.readings("https://opac.example/record=i5876345") == [RecordId("items", 5876345)]


@pytest.mark.parametrize(
    ("address", "says"),
    [
        ("https://opac.example/record=b12345", "6 to 8 digits, not 5"),
        ("https://opac.example/search~S1?/tides", "permanent link"),
        ("https://opac.example/record=b1234567~S1,b7654321", "permanent link"),
        ("https://e.example/record/C__Rb1234567__S https://e.example/record=b7654321", "than one"),
    ],
)
def test_an_address_that_is_not_one_records_is_refused(address, says):
    with pytest.raises(IdError, match=says):
        ids.parse(address)


@pytest.mark.parametrize("start", ["587634", "i587634", "i587634a", "v6/items/587634"])
def test_a_campus_code_has_at_most_five_characters_in_every_form(start):
    assert ids.parse(f"{start}@river").campus == "river"
    with pytest.raises(IdError, match="one to five"):
        ids.readings(f"{start}@rivers")
