"""A marker is planted in every kind of private place, and sought in all that the public can get.

Formats and options are read from the code. A new option that takes a value fails here until it
has samples in SAMPLES.
"""

import io
import json
import re
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path
from zipfile import ZipFile

import pytest
from pyarrow import parquet
from typer.main import get_command

from adapter.cli.main import make_app
from adapter.errors import InputError
from adapter.harvest.merger import Merger
from adapter.model import RECORD_TYPES, Page
from adapter.outlets.marc.profile_file import BUILT_IN
from adapter.outlets.oai.formats import FORMATS
from adapter.outlets.oai.provider import Provider
from adapter.settings import Settings
from adapter.sierra.entries import read_entries
from adapter.store.opening import open_database
from adapter.times import Clocks, iso
from tests.outlets.marc.records import by_pymarc, field, fixed, lines, untagged
from tests.pages import A, B, C, live

NOW = datetime.now(UTC)
MARKER = re.compile(rb"SECRET[\w-]*|5512345")  # the number is a patron's
HIDE = '[hide]\nbibs = { 31 = ["s"] }\nitems = { 60 = ["s"] }\nholdings = { 37 = ["s"] }\n'
# A profile that asks for everything private that a profile can name.
GREEDY = """
[bibs.991]
a = "group:x"
b = "group:m"
c = "group:n"
d = "marc:590"
e = "marc:960"
f = "api:title"
g = "call_number"
[items.subfields]
a = "group:x"
b = "group:m"
c = "group:n"
d = "group:z"
e = "group:8"
f = "group:c"
g = "api:callNumber"
h = "marc:856"
i = "marc:945"
j = "bib:group:x"
k = "fixed:63"
l = "fixed:68"
m = "fixed:78"
n = "fixed:97"
"""
PROFILES = [*BUILT_IN, "greedy.toml"]
SAMPLES = {
    "--after": [["0"]],
    "--at": [["1h"]],
    "--bib": [[A, B, C]],
    "--profile": [[name] for name in PROFILES],
    "--location": [["main"]],
    "--material": [["a"]],
    "--since": [["2d"]],
    "--items-since": [["2d"]],
    "--output": [["-"]],
}


def notes(kind, groups):
    """In each group: a note with no tag, and one with."""
    texts = {group: f"SECRET-{kind}-{group}" for group in groups}
    tagged = [field("500", f"a{text}-tagged", group=group) for group, text in texts.items()]
    return [*tagged, *(untagged(group, text) for group, text in texts.items())]


def bib(id, title, *fields, code="-", **members):
    own = [field("245", f"a{title}", group="t"), *fields]
    values = fixed({28: iso(NOW)[:10], 26: "main", 30: "a", 31: code})
    return live(id, title=title, varFields=own, fixedFields=values, **members)


def attached(id, bib, text, *fields, values=(), **members):
    own = [untagged("c", text), *fields]
    values = fixed({40: "main", 79: "main", 83: iso(NOW)} | dict(values))
    return live(id, bibIds=[bib], varFields=own, fixedFields=values, **members)


def planted():
    private = ("361", "541", "542", "561", "583", "590")
    with_x = ("361", "526", "583", "852", "856", "866", "876", "885")
    marked = [
        *(field(tag, f"aSECRET-{tag}", indicators="0 ", group="n") for tag in private),
        *(field(tag, "aOpen", f"xSECRET-{tag}x", indicators="1 ", group="n") for tag in with_x),
        field("960", "sSECRET-960"),
        field("9XX", "sSECRET-9XX"),
        field("086", "aOpen", "xSECRET-086x", group="g"),
        field("880", "6090-03", "aOpen", "xSECRET-880-of-a-call-number"),
        field("880", "6541-01", "aSECRET-880-of-541", indicators="0 "),
        field("590", "6880-02", "aSECRET-590-for-staff", group="x"),
        field("880", "6590-02/$1", "aSECRET-880-of-a-staff-note"),
        field("020", "a9780306406157 SECRET-020", group="x"),
        field("500", "aOpen, given by .p5512345", group="n"),
    ]
    unmarked = [untagged("n", "SECRET-untagged"), untagged("8", "SECRET-hold")]
    loan = {n: f"SECRET-fixed-{n}" for n in (63, 66, 67, 68, 73, 75, 78, 97)}
    shelf = field("090", "aOpen", "xSECRET-090x", group="c")
    yield "bibs", [
        bib(
            A,
            "Open title",
            *(*marked, *unmarked, *notes("bib", "mx")),
            untagged("c", "Open|xSECRET-bib-shelf"),
            orders=[{"vendor": "SECRET-bib-orders"}],
            author="Open, for .p5512345",
        ),
        bib(B, "SECRET-suppressed-bib", suppressed=True),
        bib(C, "SECRET-hidden-bib", code="s"),
        live("1000004", marc={"fields": [{"960": {"subfields": [{"a": "SECRET-marc"}]}}]}),
    ]  # fmt: skip
    yield "items", [
        attached("2000001", A, "", callNumber="|aOpen|xSECRET-callNumber", values=loan),
        attached("2000002", A, "Open|xSECRET-item-shelf", transitInfo={"to": "SECRET-transit"}),
        attached("2000003", A, "", shelf, *marked, *unmarked[1:], *notes("item", "mnxz")),
        attached("2000004", A, "Open", field("945", "iSECRET-945")),
        attached("2000007", A, "", shelf, callNumber="Open SECRET-090x"),
        attached("2000008", A, "Open|xSECRET-unmarked", callNumber="Open SECRET-unmarked"),
        attached("2000009", A, "|xSECRET-alone", callNumber="SECRET-alone"),
        attached("2000005", A, "SECRET-suppressed-item", suppressed=True),
        attached("2000006", A, "SECRET-hidden-item", values={60: "s"}),
        *(attached(f"20001{n}", on, f"SECRET-item-of-{on}") for n, on in orphaning()),
    ]  # fmt: skip
    vendor = {"vendorCode": "SECRET-vendor", "values": {39: "SECRET-claim", 42: "SECRET-42"}}
    yield "holdings", [
        attached("3000001", A, "Open", *marked, *unmarked, *notes("holdings", "mxz"), **vendor),
        attached("3000002", A, "Open|xSECRET-run-shelf", untagged("h", "Open|xSECRET-run")),
        attached("3000003", A, "SECRET-suppressed-holdings", suppressed=True),
        attached("3000004", A, "SECRET-hidden-holdings", values={37: "s"}),
        *(attached(f"30001{n}", on, f"SECRET-holdings-of-{on}") for n, on in orphaning()),
    ]  # fmt: skip
    yield "orders", [live("4000001", bibs=[A], vendorRecordCode="SECRET-order")]


def orphaning():
    """Bibs that are suppressed, hidden, and yet to arrive."""
    return enumerate([B, C, "1000009"], 10)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """A copy that keeps borrowers and history. Each record came two hours ago, and again now."""
    url = f"sqlite:///{tmp_path_factory.mktemp('private')}/copy.db"
    for time in (NOW - timedelta(hours=2), NOW):
        with closing(open_database(url, Clocks(time.timestamp, boot=None))) as database:
            for name, entries in planted():
                raw = [json.dumps(entry | {"updatedDate": iso(time)}).encode() for entry in entries]
                read = read_entries(RECORD_TYPES[name], raw, rule=None, hidden=False)
                page = Page(RECORD_TYPES[name], read.records)
                Merger(database, keep_history="forever").commit(page)
    return url


@pytest.fixture
def run(url, monkeypatch, capsysbinary):
    """Runs a command in this process. Gives its output, or None if it was refused."""
    Path("site.toml").write_text(HIDE)
    Path("greedy.toml").write_text(GREEDY)
    monkeypatch.setenv("ADAPTER_DATABASE_URL", url)
    monkeypatch.setenv("ADAPTER_KEEP_BORROWERS", "true")
    monkeypatch.setenv("ADAPTER_MARC_PROFILE", "site.toml")
    app = get_command(make_app("export", "report"))
    # Opened once, since compiling the same queries for each command would take most of the time.
    database = open_database(url)
    monkeypatch.setattr("adapter.cli.database.open_database", lambda *_, **__: database)

    def run(*arguments):
        try:
            app.main(arguments, standalone_mode=False)
        except InputError:
            assert capsysbinary.readouterr().out == b""
            return None
        return capsysbinary.readouterr().out

    run.commands = app.commands
    yield run
    database.close()


def combinations(command, *, but=()):
    """Every way to give or omit each of the command's options."""

    def ways(option):
        name = option.opts[0]
        if option.is_flag:
            return [[], [name]]
        if choices := option.type_descriptor.choices:
            return [[f"{name}={choice}"] for choice in choices]
        return [[], *([f"{name}={value}" for value in values] for values in SAMPLES[name])]

    options = [option for option in command.params if option.opts[0] not in but]
    return ([word for way in chosen for word in way] for chosen in product(*map(ways, options)))


def assert_public(output, what):
    assert (MARKER.findall(output), b"Open" in output) == ([], True), what


def test_every_marker_is_in_the_copy(run):
    markers = set(MARKER.findall(json.dumps(list(planted())).encode()))
    assert set(MARKER.findall(run("export"))) == markers
    assert set(MARKER.findall(run("export", "--at", "1h"))) == markers


def test_no_public_export_has_a_marker(run):
    accepted = set()
    Path("list.txt").write_text(f"{A}\n{B}\n{C}")
    listed = [["--from=list.txt", "--output=-", f"--format={name}"] for name in ("jsonl", "marc")]
    others = combinations(run.commands["export"], but=["--public", "--from", "--output"])
    for options in [*listed, *others]:
        if (output := run("export", "--public", *options)) is not None:
            assert_public(output, options)
            accepted.update(option.partition("=")[0] for option in options)
    refused = {option.opts[0] for option in run.commands["export"].params} - accepted
    assert refused == {"--public", "--suppressed", "--suppressed-items"}


@pytest.mark.slow
def test_no_list_of_new_titles_has_a_marker(run):
    for options in combinations(run.commands["report"].commands["new-titles"]):
        output = run("report", "new-titles", *options)
        if output.startswith(b"PK"):
            output = b"".join(map((book := ZipFile(io.BytesIO(output))).read, book.namelist()))
        elif output.startswith(b"PAR1"):
            output = str(parquet.read_table(io.BytesIO(output)).to_pylist()).encode()
        assert_public(output, options)
        assert b"9780306406157" not in output


@pytest.mark.parametrize("layout", ["", GREEDY], ids=["sierra", "greedy"])
def test_no_oai_reply_has_a_marker(url, layout):
    Path("site.toml").write_text(HIDE + layout)
    settings = Settings(oai_admin_email="a@b.example", marc_profile="site.toml")
    with closing(open_database(url)) as database:
        provider = Provider(database, settings)

        def ask(verb, **arguments):
            return provider.answer([("verb", verb), *arguments.items()], "http://localhost/oai")

        for prefix in FORMATS:
            listed = ask("ListIdentifiers", metadataPrefix=prefix).decode()
            each = [
                ask("GetRecord", metadataPrefix=prefix, identifier=identifier)
                for identifier in re.findall("<identifier>(.*?)<", listed)
            ]
            assert len(each) == 4
            assert_public(b"".join(each), prefix)
            assert_public(ask("ListRecords", metadataPrefix=prefix), prefix)


@pytest.mark.parametrize("format", ["marc", "marcxml"])
@pytest.mark.parametrize("profile", BUILT_IN)
def test_a_hidden_bib_is_a_bare_deletion(run, format, profile):
    output = run("export", "--public", "--after", "0", "--format", format, "--profile", profile)
    gone = [lines(record) for record in by_pymarc(output, format) if record.leader[5] == "d"]
    period = "" if profile == "basic" else "."
    assert gone == [[f"907 __ $a{period}b10000021"], [f"907 __ $a{period}b10000033"]]
