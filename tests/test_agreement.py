"""Pages, search, reports and MARC say the same of each record, and it is what Sierra holds."""

import html
import io
import json
import re
from contextlib import ExitStack
from datetime import datetime

import httpx
import pymarc
import pytest

from adapter.simulator import Catalogue
from adapter.web.server import serving
from tests.command import run_command
from tests.records import marc, plain
from tests.rig import Rig

TYPES = {"b": "bibs", "i": "items", "o": "orders"}


def practice_catalogue(records):
    """With some records that say a thing in only one of Sierra's two ways, or not at all."""
    catalogue = Catalogue.seeded(records)
    shelved = catalogue.add("bibs", title=None, varFields=[marc("245", a="Ebb"), plain("c", "Q1")])
    unshelved = catalogue.add("bibs", varFields=[plain("t", "Flow")], title="")
    no_members = dict.fromkeys(("status", "location", "barcode", "callNumber", "copyNo"))
    catalogue.edit("items", catalogue.add("items", bibs=[shelved], **no_members))  # which lends it
    catalogue.add("items", bibs=[shelved], fixedFields={}, varFields=[])
    catalogue.add("items", bibs=[shelved, unshelved], callNumber="|h", varFields=[])
    catalogue.add("items", bibs=[shelved], status={"code": "m"}, location={"code": "attic"})
    catalogue.add("orders", bibs=[shelved], estimatedPrice=None, chargedFunds=None)
    return catalogue


class Library:
    def __init__(self, stack, folder, catalogue):
        self.rig = rig = Rig(stack, f"sqlite:///{folder}/copy.db")
        rig.serve(catalogue)
        rig.backfill()
        self.lines("find", "ebb", "--json")  # builds the index
        url = stack.enter_context(serving(rig.database, rig.settings(listen="127.0.0.1:0")))
        self.site = stack.enter_context(httpx.Client(base_url=url, trust_env=False))

    def run(self, *arguments):
        return run_command(*arguments, env=self.rig.env()).stdout

    def lines(self, *arguments):
        return [json.loads(line) for line in self.run(*arguments).splitlines()]

    def report(self, name, *options):
        rows = self.lines("report", name, "--format", "jsonl", *options)
        return {row["system_number"]: row for row in rows}

    def in_sierra(self, number):
        return self.rig.catalogue.record(TYPES[number[0]], int(number[1:-1]))

    def record_page(self, number):
        page = self.site.get(f"/records/{number[1:-1]}", params={"type": TYPES[number[0]]})
        card = page.text.partition("</dl>")[0]
        facts = re.findall("<dt>(.*?)</dt><dd><bdi>(.*?)</bdi>", card)
        title = re.search("<h1.*?>(.*)</h1>", card)[1]
        return {label: html.unescape(text) for label, text in [*facts, ("Title", title)]}

    def marc_items(self, profile):
        """By system number, the field of each item."""
        found = {}
        for bib in pymarc.MARCReader(io.BytesIO(self.run("export", "--format", "marc", *profile))):
            for field in bib.get_fields("945"):
                found.setdefault(field["y"].lstrip("."), field)
        return found


def subfields(field, codes):
    return " ".join(text.strip() for text in field.get_subfields(*codes)) or None


def compare_items(library):
    rows = library.report("shelflist")
    assert len(rows) == len(library.rig.catalogue.ids("items", deleted=False))
    layouts = [library.marc_items(()), library.marc_items(("--profile", "sierra"))]
    for number, row in rows.items():
        due = row["due_date"] and datetime.fromisoformat(row["due_date"]).date()
        status = f"{row['status']}, due {due}" if due else row["status"]
        page = library.record_page(number)
        assert page.get("Status") == status
        assert page.get("Barcode") == (row["barcode"] or None)
        label = " ".join(filter(None, (row["call_number"], row["volume"])))
        assert page.get("Call number", "") == label
        assert "|" not in (row["call_number"] or "")

        found = library.site.get("/api/search", params={"q": f"/v6/items/{number[1:-1]}"}).json()
        matched = [result["item"] for result in found["results"]] or found["loose_items"]
        assert matched
        for item in matched:
            shared = item.keys() & row.keys()
            assert shared > {"status", "due_date", "location_code", "call_number", "volume"}
            assert {n: item[n] or None for n in shared} == {n: row[n] or None for n in shared}
        for result in found["results"]:
            if result["system_number"] == row["bib_system_number"]:
                assert result["title"] == row["title"]
        if row["barcode"]:
            results = html.unescape(library.site.get("/search", params={"q": row["barcode"]}).text)
            facts = (
                row["barcode"],
                row["location_code"],
                row["call_number"],
                row["volume"],
                status,
            )
            assert "\n".join(f"· {fact}" for fact in facts if fact) in results

        for field in filter(None, (layout.get(number) for layout in layouts)):
            assert subfields(field, "l") == row["location_code"]
            assert subfields(field, "s") == row["status_code"]
            assert subfields(field, "c") == row["volume"]
            assert subfields(field, "i") == (row["barcode"] or None)
            if library.in_sierra(number).get("callNumber") not in ("", "|h"):  # else its bib's
                assert subfields(field, "ab") == row["call_number"]
        if field := layouts[1].get(number):
            assert field.get("p", "$0.00") == f"${row['price'] or 0:.2f}"
    assert all(len(layout.keys() & rows.keys()) > len(rows) / 2 for layout in layouts)
    return rows


@pytest.mark.parametrize("records", [150, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_every_view_of_the_practice_catalogue_agrees(records, tmp_path):
    catalogue = practice_catalogue(records)
    with ExitStack() as stack:
        library = Library(stack, tmp_path, catalogue)
        items = compare_items(library)
        assert {"On loan", "Available", "Missing", "In transit"} < {
            row["status"] for row in items.values()
        }
        for number, row in items.items():
            fixed = library.in_sierra(number)["fixedFields"]
            assert (row["status"] == "On loan") == ("65" in fixed)
        for number, title in {
            row["bib_system_number"]: row["title"] for row in items.values()
        }.items():
            assert not number or library.record_page(number)["Title"] == title

        orders = library.report("orders")
        assert len(orders) == len(catalogue.ids("orders", deleted=False))
        for number, row in orders.items():
            page = library.record_page(number)
            fixed = library.in_sierra(number)["fixedFields"]
            assert page["Fund"] == row["fund"] == fixed["12"]["value"]
            assert float(page["Price"]) == row["price"] == float(fixed["10"]["value"]) / 100


@pytest.mark.slow
def test_every_view_of_real_items_agrees(recordings, tmp_path):
    catalogue = Catalogue.from_recordings(recordings)
    for item in catalogue.ids("items", deleted=False):  # few of their bibs were recorded
        for bib in {*map(int, catalogue.record("items", item)["bibIds"])} - {
            *catalogue.ids("bibs")
        }:
            catalogue.add("bibs", bib)
    with ExitStack() as stack:
        rows = compare_items(Library(stack, tmp_path, catalogue))
    assert {row["status"] for row in rows.values()} == {"Available", "Missing"}
