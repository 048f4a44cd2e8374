"""A site's own profile."""

from pathlib import Path

import pytest

from adapter.errors import InputError
from adapter.outlets.marc.profile import load_profile
from adapter.outlets.marc.profile_file import BUILT_IN
from tests.outlets.marc.records import by_pymarc, field, fixed, lines, untagged
from tests.pages import A, B, live

ITEM = "3696836"
SMALL = '[items]\ntag = "949"\n[items.subfields]\nz = "text:Bibliothèque"\n'


@pytest.fixture
def stocked(copy):
    stored = [field("945", "aours"), field("949", "aold"), field("910", "aload")]
    dates = fixed({28: "2020-01-01", 83: "2020-01-01T02:00:00Z"})
    copy.add("bibs", live(A, title="Kelp", fixedFields=dates, varFields=stored))
    fields = [
        field("856", "uhttps://one.example", "zOnline"),
        field("856", "uhttps://two.example"),
        field("500", "aSecret 500", group="n"),
        *(untagged(group, f"Secret {group}") for group in "mx"),
    ]
    values = fixed({62: 1850, 65: "2031-01-15T04:00:00Z", 79: "sci  ", 88: "-"})
    copy.add("items", live(ITEM, bibIds=[A], fixedFields=values, varFields=fields))
    return copy


@pytest.mark.parametrize(
    ("subfields", "written"),
    [
        ('y = "id"\n1 = "fixed:65"', "$y.i36968365$101-15-31"),
        ('u = "marc:856u"', "$uhttps://one.example$uhttps://two.example"),
        ('u = { from = "marc:856", repeat = false }', "$uhttps://one.example Online"),
        ('d = { from = "fixed:65", date_format = "%y%m%d" }', "$d310115"),
        ('p = { from = "fixed:62", price_format = "0,00 €" }', "$p18,50 €"),
        ('a = ["group:b", "bib:api:title", "text:none"]', "$aKelp"),
        ('l = { from = "fixed:79", codes = "c" }\n[codes.c]\nsci = "SCIENCE"', "$lSCIENCE"),
        ('l = { from = "fixed:79", codes = "c" }\n[codes.c]\nrock = "R"', "$lsci  "),
        ('l = { from = "fixed:79", codes = "c" }\n[codes.c]\n"*" = 7', "$l7"),
        ('n = "group:x"\no = "marc:500a"', "$nSecret x"),
    ],
)
def test_a_profile_chooses_an_items_subfields(stocked, subfields, written):
    record = stocked.record(f"[items.subfields]\n{subfields}")
    assert lines(record, "945") == [f"945 __ {written}"]


@pytest.mark.parametrize("profile", [*BUILT_IN, SMALL])
def test_notes_for_staff_stay_out_unless_their_group_is_named(stocked, profile):
    written = stocked.written(profile)
    assert b"Kelp" in written and b"Secret" not in written


def test_stored_fields_give_way_to_the_tags_that_the_profile_writes(stocked):
    record = stocked.record(f'drop = ["910"]\n[bibs.998]\n[bibs.035]\na = "id"\n{SMALL}')
    assert lines(record) == [
        "035 __ $a.b1000001x",
        "245 00 $aKelp",
        "907 __ $a.b1000001x$b03-01-24$c01-01-20",
        "945 __ $aours",
        "949 __ $zBibliothèque",
    ]


def test_times_are_days_of_the_profiles_zone_and_plain_dates_never_shift(stocked):
    record = stocked.record('time_zone = "America/Denver"\ndate_format = "%Y-%m-%d"')
    assert (record["907"]["c"], record["998"]["b"]) == ("2019-12-31", "2020-01-01")


def test_the_hosts_zone_never_counts(cli, stocked):
    arguments = "export", "--format", "marc", "--profile", "sierra"
    result = cli(*arguments, env=stocked.env | {"TZ": "America/Denver"})
    assert by_pymarc(result.stdout, "marc")[0]["907"]["c"] == "01-01-20"


def test_records_with_a_sites_hiding_codes_count_as_suppressed(copy):
    copy.add("bibs", live(A, fixedFields=fixed({31: "-"})), live(B, fixedFields=fixed({31: "n "})))
    items = {"2000001": "s", "2000002": "-"}
    copy.add("items", *(live(n, bibIds=[A], fixedFields=fixed({60: c})) for n, c in items.items()))
    profile = '[hide]\nbibs = { 31 = ["d", "n"] }\nitems = { 60 = ["s"] }'
    assert [item["o"] for item in copy.record(profile).get_fields("945")] == ["-"]
    assert [record.leader[5] for record in copy.records(profile, after=0)] == ["n", "d"]
    assert len(copy.records("sierra")) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timezone = "UTC"', "timezone is not a key of a profile. Did you mean time_zone?"),
        ('[items]\ntga = "949"', "items.tga is not a key of a profile. Did you mean tag?"),
        ("[hide]\norders = {}", "The keys here are bibs, items, holdings."),
        ('[bibs.907]\na = { form = "id" }', "bibs.907.a.form is not a key"),
        ('[items.subfields]\na = "callnumber"', "a: 'callnumber' is not a source for items. Did"),
        ('[items.subfields]\na = "fixd:79"', "'fixd:79' is not a source"),
        ('[items.subfields]\na = "group:bb"', "'group:bb' is not a source"),
        ('[items.subfields]\na = "marc:85u"', "'marc:85u' is not a source"),
        ('[items.subfields]\na = "api:varFields"', "'api:varFields' is not a source"),
        ('[bibs.998]\na = "api:barcode"', "is not a source for bibs"),
        ('[items.subfields]\na = "fixed:66"', "names a borrower"),
        ('[items.subfields]\nab = "id"', "'ab' is not a subfield code"),
        ("[items.subfields]\na = []", "items.subfields.a.from"),
        ('[items.subfields]\na = "text:\\u001e"', "is not one line"),
        ('[items.subfields]\na = { from = "id", codes = "x" }', "no table [codes.x]"),
        ('[items]\ntag = "008"', "'008' is not a tag with subfields"),
        ('[items]\ntag = "907"', "which the bib has too"),
        ('items = "945"', "items must be a table."),
        ('[hide]\nbibs = { BCODE3 = ["n"] }', "'BCODE3' is not a fixed field's number"),
        ('[hide]\nbibs = { 31 = "n" }', "hide.bibs.31 must be a list"),
        ('[hide]\nbibs = { 31 = ["s,n"] }', "hide.bibs.31: 's,n' is not one code"),
        ('[hide]\nitems = { 79 = ["main staff"] }', "is not one code"),
        ('[hide]\nbibs = { 60 = ["s"] }', "fixed field 60 belongs to items"),
        ('[hide]\nholdings = { 31 = ["s"] }', "fixed field 31 belongs to bibs"),
        ('keep_padding = "maybe"', "must be true or false"),
        ('time_zone = "Mars/Olympus"', "'Mars/Olympus' is not a time zone"),
        ('time_zone = "localtime"', "is not a time zone"),
        ('date_format = "YYYY-MM-DD"', "is not a date format"),
        ('date_format = "%s"', "is not a date format"),
        ('price_format = "%.2f"', "is not a price format"),
        ("time_zone = UTC", "not valid TOML"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="deep"),
        pytest.param("id_prefix = 0x" + "f" * 5000, "thousands of digits", id="long number"),
        pytest.param("#" * 2_000_000, "larger than 1 MB", id="large"),
    ],
)
def test_a_bad_profile_is_refused_with_the_cause(text, message):
    Path("site.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_profile("site.toml")
    assert str(refusal.value).startswith("site.toml") and message in str(refusal.value)


@pytest.mark.parametrize(
    ("rule", "doubtful"),
    [
        ('bibs = { 310 = ["s"] }', True),
        ('bibs = { 31 = ["sn"] }', True),
        ('bibs = { 31 = ["S"] }', True),
        ('items = { 79 = ["st*"] }', True),
        ('items = { 88 = ["missing"] }', True),
        ('bibs = { 31 = ["s", "n ", ""], 26 = ["staff"] }', False),
        ('items = { 88 = ["$", "!", "*"], 61 = [120] }\nholdings = { 37 = ["s"] }', False),
    ],
)
def test_a_rule_that_is_unlikely_to_hide_anything_gets_a_warning(caplog, rule, doubtful):
    Path("site.toml").write_text(f"[hide]\n{rule}")
    load_profile("site.toml")
    assert ("may hide nothing" in caplog.text) is doubtful


def test_a_built_in_profile_is_named_in_any_case(stocked):
    assert stocked.written("Sierra") == stocked.written("sierra")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("export --format marcxml --profile bad.toml", "'barcod'"),
        ("export --format marcxml --profile absent.toml", "Cannot read absent.toml"),
        ("export --format marcxml --profile siera", "Choose from sierra, koha, basic"),
        ("export --profile sierra", "--profile is for MARC"),
        ("export --type holdings", "--type holdings is for MARC"),
        ("marc-profile folio", "Choose from sierra, koha, basic"),
    ],
)
def test_bad_usage_exits_2_before_any_output(cli, stocked, arguments, message):
    Path("bad.toml").write_text('[items.subfields]\ni = "barcod"')
    result = cli(*arguments.split(), env=stocked.env)
    assert (result.returncode, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_reads_the_same_however_it_was_saved(encoding):
    Path("site.toml").write_text(SMALL, encoding, newline="\r\n")
    assert load_profile("site.toml").item_field.field(None, None) == ("949", "  \x1fzBibliothèque")


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_printed_profile_gives_the_same_export_as_its_name(cli, stocked, name):
    assert stocked.written(cli("marc-profile", name).out) == stocked.written(name)


def test_the_setting_is_the_default_and_the_flag_beats_it(cli, stocked):
    def id(*flags):
        env = stocked.env | {"ADAPTER_MARC_PROFILE": "sierra"}
        result = cli("export", "--format", "marc", *flags, env=env)
        return by_pymarc(result.stdout, "marc")[0]["907"]["a"]

    assert (id(), id("--profile", "off")) == (".b1000001x", "b1000001x")


def test_marks_leave_the_whole_text_of_a_tagged_call_number(copy):
    copy.add("bibs", live(A, title="Kelp"))
    marked = {"fieldTag": "c", "marcTag": "090", "content": "|aGC301|b.M37"}
    copy.add("items", live(ITEM, bibIds=[A], varFields=[marked]))
    assert copy.record('[items.subfields]\na = "marc:090"')["945"]["a"] == "GC301 .M37"


def test_a_source_that_is_only_padding_gives_way_to_the_next(copy):
    copy.add("bibs", live(A, title="Kelp"))
    copy.add("items", live(ITEM, bibIds=[A], fixedFields=fixed({79: "     "})))
    assert copy.record('[items.subfields]\nl = ["fixed:79", "text:MAIN"]')["945"]["l"] == "MAIN"


def test_what_the_site_hides_is_marked_as_suppressed_in_another_profile(copy, cli):
    copy.add("bibs", live(A, title="Kelp", fixedFields=fixed({31: "n"})))
    copy.add("items", live(ITEM, bibIds=[A], fixedFields=fixed({60: "s"})))
    Path("site.toml").write_text('[hide]\nbibs = { 31 = ["n"] }\nitems = { 60 = ["s"] }')
    env = copy.env | {"ADAPTER_MARC_PROFILE": "site.toml"}
    result = cli("export", "--format", "marc", "--profile", "koha", env=env)
    [record] = by_pymarc(result.stdout, "marc")
    assert (record["942"]["n"], record["952"]["x"]) == ("1", "Suppressed in Sierra")
    Path("site.toml").unlink()
    result = cli("export", "--format", "marc", "--profile", "koha", env=env)
    assert (result.returncode, "hides is not marked" in result.err) == (0, True)
    assert cli("export", "--public", "--profile", "koha", env=env).returncode == 2
