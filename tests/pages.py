"""Pages made by hand, for cases that need an exact order of arrival."""

import json

from msgspec import Raw

from adapter.catalogue.view import View
from adapter.harvest.merger import Merger
from adapter.model import RECORD_TYPES, Page
from adapter.sierra.entries import read_entries
from adapter.sierra.privacy import PatronRule
from adapter.sierra.surrogates import hide_surrogates

A, B, C = "1000001", "1000002", "1000003"


def live(id, updated="2024-03-01T09:00:00Z", **fields):
    return {"id": id, "updatedDate": updated, "deleted": False, **fields}


def stub(id, date="2024-03-01", **fields):
    return {"id": id, "deletedDate": date, "deleted": True, **fields}


def page(name, *entries, fetched=None, **options):
    raw = [Raw(hide_surrogates(json.dumps(entry).encode())) for entry in entries]
    read = read_entries(RECORD_TYPES[name], raw, rule=PatronRule("458"), hidden=True)
    return Page(RECORD_TYPES[name], read.records, read.unreadable, fetched, **options)


def merge(database, name, *entries, **options):
    return Merger(database).commit(page(name, *entries, **options))


def exported(database):
    with database.read() as connection:
        return {found.sierra_id: found.to_dict() for found in View(connection).transformables()}


def content(database):
    """The export without versions and feed positions, which depend on how pages were cut."""
    return {
        id: {key: value for key, value in document.items() if key not in ("version", "sequence")}
        for id, document in exported(database).items()
    }
