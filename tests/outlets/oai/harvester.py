"""A harvester that parses every reply strictly, and the real client Sickle held to the same."""

import os
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from lxml import etree
from sickle import Sickle

NAMES = {
    "o": "http://www.openarchives.org/OAI/2.0/",
    "m": "http://www.loc.gov/MARC21/slim",
    "dc": "http://purl.org/dc/elements/1.1/",
}
SCHEMA = os.environ.get("OAI_PMH_SCHEMA")
SCHEMA = SCHEMA and Path(SCHEMA).resolve()


@cache
def _schema():
    return etree.XMLSchema(etree.parse(SCHEMA))


def strictly(reply):
    assert (reply.status_code, reply.headers["content-type"]) == (200, "text/xml; charset=utf-8")
    root = etree.fromstring(reply.content)
    assert [etree.QName(child).localname for child in root][:2] == ["responseDate", "request"]
    assert (root.tag, len(root)) == (f"{{{NAMES['o']}}}OAI-PMH", 3)
    if SCHEMA:
        _schema().assertValid(root)
    return root


class StrictSickle(Sickle):
    """Sickle alone repairs broken XML without a word."""

    def harvest(self, **arguments):
        response = super().harvest(**arguments)
        strictly(response.http_response)
        return response


def every(root, path):
    return root.xpath(f".//{path}", namespaces=NAMES)


def text(root, name):
    return root.findtext(f".//o:{name}", namespaces=NAMES)


def error(root):
    return next(iter(every(root, "o:error/@code")), None)


def number(identifier):
    return identifier.rpartition(":b")[2][:-1]


def listed(root):
    """Each header's bib number, with a minus sign for a deletion."""
    return [
        "-" * (header.get("status") == "deleted") + number(text(header, "identifier"))
        for header in every(root, "o:header")
    ]


def spelt(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


class Harvester:
    def __init__(self, client):
        self.client = client

    def ask(self, verb, **arguments):
        """`from_` stands for `from`."""
        arguments = {name.rstrip("_"): value for name, value in arguments.items()}
        return strictly(self.client.get("oai", params={"verb": verb, **arguments}))

    def first_page(self, verb="ListRecords", **arguments):
        return self.ask(verb, **{"metadataPrefix": "marc21"} | arguments)

    def next_page(self, page, verb="ListRecords"):
        return self.ask(verb, resumptionToken=text(page, "resumptionToken"))

    def rest(self, page, verb="ListRecords"):
        found = []
        while text(page, "resumptionToken"):
            page = self.next_page(page, verb)
            assert error(page) is None
            found += listed(page)
        return found

    def all(self, verb="ListRecords", **arguments):
        page = self.first_page(verb, **arguments)
        assert error(page) in (None, "noRecordsMatch")
        return listed(page) + self.rest(page, verb)

    def response_date(self):
        return text(self.ask("Identify"), "responseDate")
