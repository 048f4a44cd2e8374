"""The verbs, their arguments and their errors."""

import re
import socket
from pathlib import Path

import psycopg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from adapter.check.findings import findings
from adapter.errors import InputError
from adapter.outlets.marc.profile_file import built_in_text
from adapter.outlets.oai.provider import Provider
from adapter.outlets.oai.request import TOKEN
from adapter.settings import load_settings
from adapter.store.opening import open_database
from adapter.web import oai as route
from tests.outlets.oai.harvester import error, every, listed, strictly, text
from tests.pages import A, B, live, merge

ID = "oai:sierra.local:b1000001x"
LIST = "verb=ListRecords&metadataPrefix=marc21"
FORM = {"content-type": "application/x-www-form-urlencoded"}


@pytest.mark.parametrize(
    "query",
    [
        "verb=Identify",
        "verb=ListMetadataFormats",
        f"verb=ListMetadataFormats&identifier={ID}",
        "verb=ListIdentifiers&metadataPrefix=oai_dc&from=2030-05-05T00%3A00%3A00Z",
        LIST,
        f"verb=GetRecord&metadataPrefix=oai_dc&identifier={ID}",
    ],
)
def test_a_verb_gives_the_same_by_get_and_by_post_and_repeats_its_arguments(two_bibs, query):
    got = strictly(two_bibs.client.get(f"oai?{query}"))
    posted = strictly(two_bibs.client.post("oai", content=query, headers=FORM))
    assert etree.tostring(got) == etree.tostring(posted)
    assert etree.QName(got[2]).localname == got[1].get("verb")
    assert "&".join(map("=".join, got[1].items())) == query.replace("%3A", ":")


def test_identify_describes_the_repository_from_its_oldest_deletion(two_bibs):
    assert {etree.QName(e).localname: e.text for e in two_bibs.ask("Identify")[2]} == {
        "repositoryName": "Sierra catalogue",
        "baseURL": f"{two_bibs.client.base_url}oai",
        "protocolVersion": "2.0",
        "adminEmail": "sys@library.example.edu",
        "earliestDatestamp": "2030-05-05T12:00:00Z",
        "deletedRecord": "persistent",
        "granularity": "YYYY-MM-DDThh:mm:ssZ",
    }
    formats = two_bibs.ask("ListMetadataFormats")
    assert every(formats, "o:metadataPrefix/text()") == ["marc21", "oai_dc"]


def test_an_empty_copy_identifies_itself_and_lists_nothing(oai):
    assert text(oai.ask("Identify"), "earliestDatestamp") == "2030-05-05T12:00:00Z"
    assert oai.all() == oai.all(from_="2001-01-01", until="2040-01-01") == []


def test_a_new_address_and_administrator_change_no_identifier(lite_copy, provide):
    merge(lite_copy, "bibs", live(A))
    public = "https://library.example.edu/sierra/oai"
    moved = provide(lite_copy, oai_base_url=public, oai_admin_email="a@b.example", oai_name="<&>")
    found = moved.ask("Identify")
    assert (text(found, "baseURL"), text(found, "request")) == (public, public)
    assert (text(found, "repositoryName"), text(moved.first_page(), "identifier")) == ("<&>", ID)
    named = provide(lite_copy, oai_domain="library.example.edu").first_page()
    assert text(named, "identifier") == "oai:library.example.edu:b1000001x"


ERRORS = {
    "badVerb": ["", "verb=", "verb=identify", "verb=Identify&verb=Identify", "verb=%00%FF"],
    "badArgument": [
        "verb=Identify&extra=1",
        "verb=Identify&%00%3C=1",
        "verb=ListRecords",
        "verb=ListRecords&metadataPrefix=",
        "verb=ListRecords&metadataPrefix=a+b",
        "verb=GetRecord&metadataPrefix=marc21",
        f"verb=GetRecord&identifier={ID}",
        f"verb=GetRecord&{TOKEN}=marc21.1.1.",
        f"{LIST}&metadataPrefix=marc21",
        f"{LIST}&{TOKEN}=marc21.1.1.",
        f"{LIST}&from=yesterday",
        f"{LIST}&from=2030-02-30",
        f"{LIST}&from=0000-01-01",
        f"{LIST}&until=2030-05-05T12:00:00",
        f"{LIST}&until=2030-05-05T12:00:00.5Z",
        f"{LIST}&from=2030-05-05&until=2030-05-06T00:00:00Z",
        f"{LIST}&from=2030-05-06&until=2030-05-05",
        "verb=ListRecords&metadataPrefix=mods&from=never",
    ],
    "badResumptionToken": [
        f"verb=ListRecords&{TOKEN}=nonsense%00",
        f"verb=ListRecords&{TOKEN}=mods.1.{A}.",
        f"verb=ListRecords&{TOKEN}=marc21.99.7.",
        f"verb=ListIdentifiers&{TOKEN}=marc21.{2**64}.1.",
        f"verb=ListSets&{TOKEN}=marc21.1.{A}.",
    ],
    "cannotDisseminateFormat": [
        "verb=ListIdentifiers&metadataPrefix=mods",
        f"verb=GetRecord&metadataPrefix=MARC21&identifier={ID}",
    ],
    "idDoesNotExist": [
        "verb=ListMetadataFormats&identifier=oai:sierra.local:b12345672",
        f"verb=GetRecord&metadataPrefix=marc21&identifier={ID[:-1]}1",
        "verb=GetRecord&metadataPrefix=marc21&identifier=oai:other.example:b1000001x",
        f"verb=GetRecord&metadataPrefix=marc21&identifier={ID}{'9' * 30}",
        "verb=GetRecord&metadataPrefix=marc21&identifier=invalid%22id%25zz",
    ],
    "noRecordsMatch": [f"{LIST}&from=9999-12-31", f"{LIST}&until=0001-01-01"],
    "noSetHierarchy": ["verb=ListSets", f"{LIST}&set=main:stacks"],
}


@pytest.mark.parametrize("code", ERRORS)
def test_an_error_has_its_code_and_repeats_only_a_valid_request(two_bibs, code):
    for query in ERRORS[code]:
        reply = strictly(two_bibs.client.get(f"oai?{query}"))
        assert error(reply) == code, query
        assert bool(reply[1].attrib) == (code not in ("badVerb", "badArgument")), query


@given(
    name=st.sampled_from(["identifier", "metadataPrefix", "set", "from", TOKEN]),
    value=st.text() | st.text("a:/%#[.1"),
)
def test_any_text_as_an_argument_gets_a_valid_error(two_bibs, name, value):
    verb = "GetRecord" if name == "identifier" else "ListRecords"
    others = {} if name == TOKEN else {"metadataPrefix": "marc21"}
    assert error(two_bibs.ask(verb, **others | {name: value}))


@pytest.mark.parametrize(
    ("first", "last", "found"),
    [
        ("2030-05-05", "2030-05-05", [f"-{B}"]),
        ("2030-05-06", "2030-05-06", [A]),
        ("2030-05-05T12:00:00Z", "2030-05-06T12:00:00Z", [f"-{B}", A]),
        ("2030-05-05T12:00:01Z", "2030-05-06T11:59:59Z", []),
        ("0001-01-01", "9999-12-31", [f"-{B}", A]),
    ],
)
def test_both_ends_of_a_range_count(two_bibs, first, last, found):
    assert two_bibs.all(from_=first, until=last) == found


def test_a_deletion_is_a_header_alone(two_bibs):
    reply = two_bibs.ask("GetRecord", metadataPrefix="marc21", identifier=f"{ID[:-2]}21")
    assert (listed(reply), every(reply, "o:metadata")) == ([f"-{B}"], [])


def test_it_is_off_until_it_is_set_and_then_needs_the_token(lite_copy, provide):
    off = provide(lite_copy, oai_admin_email="off").client.get("oai?verb=Identify")
    assert (off.status_code, "ADAPTER_OAI_ADMIN_EMAIL" in off.json()["error"]) == (404, True)
    guarded = provide(lite_copy, http_token="secret")
    for method in ("GET", "POST"):
        assert guarded.client.request(method, "oai?verb=Identify").status_code == 401
    guarded.client.auth = ("vufind", "secret")
    assert error(guarded.ask("Identify")) is None


def test_a_form_that_is_huge_or_never_ends_is_refused(two_bibs, monkeypatch):
    assert two_bibs.client.post("oai", content=b"x" * 20_000).status_code == 413
    monkeypatch.setattr(route, "FORM_SECONDS", 0.05)
    with socket.create_connection(("127.0.0.1", two_bibs.client.base_url.port), 30) as stalled:
        stalled.sendall(b"POST /oai HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nverb")
        assert stalled.recv(12) == b"HTTP/1.1 408"


def test_a_database_that_is_away_gives_503_and_says_when_to_return(
    postgres_url, postgres_server, provide
):
    database, name = open_database(postgres_url), re.search(r"test_\d+", postgres_url)[0]
    database.close()
    with psycopg.connect(postgres_server.get_uri(), autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    reply = provide(database).client.get("oai?verb=Identify")
    assert (reply.status_code, reply.headers["retry-after"]) == (503, "5")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ADAPTER_OAI_ADMIN_EMAIL", "true"),
        ("ADAPTER_OAI_BASE_URL", "library.example.edu/oai"),
        ("ADAPTER_OAI_BASE_URL", "https://user:secret@library.example.edu/oai"),
        ("ADAPTER_OAI_DOMAIN", "Main Library"),
    ],
)
def test_a_bad_setting_is_refused_with_an_example(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=rf"{name}.*look like .*library\.example\.edu"):
        load_settings()


def test_check_reports_a_bad_profile_and_a_server_that_is_off(lite):
    def found(**options):
        with lite.adapter(oai_admin_email="a@b.example", **options) as adapter:
            return next(f for f in findings(adapter) if f.subject == "OAI-PMH")

    Path("site.toml").write_text("not toml")
    assert not found(marc_profile="site.toml").passed
    assert found().warning
    assert found(listen="127.0.0.1:8650").detail == "http://127.0.0.1:8650/oai"


def test_a_profile_that_hides_by_a_field_that_is_not_fetched_is_refused_everywhere(lite, cli):
    lite.backfill()
    Path("site.toml").write_text(built_in_text("basic") + '[hide]\nbibs = { 31 = ["n"] }\n')
    options = {"oai_admin_email": "a@b.example", "marc_profile": "site.toml"}
    Provider(lite.database, lite.settings(**options))
    options["bibs_fields"] = "title"
    with pytest.raises(InputError, match="Add fixedFields"):
        Provider(lite.database, lite.settings(**options))
    for command in ("check", "export --format marc", "report new-titles"):
        result = cli(*command.split(), env=lite.env(**options))
        assert result.returncode
        assert "Add fixedFields" in result.out + result.err
