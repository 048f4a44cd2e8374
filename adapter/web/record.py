"""Gathers what the record page shows. It reads only the linked records that are on the page."""

import math
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from sqlalchemy import Connection, Row, select

from adapter.catalogue import past
from adapter.catalogue.fields import LEADER_GROUP, Fields, FixedField, VarField
from adapter.catalogue.links import feed_entry, link_counts, linked_ids
from adapter.catalogue.lookup import RecordRef
from adapter.catalogue.readings import Item, read
from adapter.catalogue.readings.shelving import shelf_call_numbers
from adapter.catalogue.transformables import SierraRecord, get_records
from adapter.catalogue.versions import Version, Versions
from adapter.model import BIBS, CHILD_TYPES, RECORD_TYPES, RecordType
from adapter.store import bulk
from adapter.store.schema import records
from adapter.times import AS_WRITTEN, BEGINNING
from adapter.web.summary import summary

ROWS_A_PAGE = 50
VERSIONS_A_PAGE = 10


@dataclass(frozen=True)
class Entry:
    """A record, or the place of one that is only named by others."""

    ref: RecordRef
    fields: Fields
    summary: dict[str, str]
    modified: datetime | None
    mark: str  # deleted, suppressed, vanished, not harvested, or nothing

    @property
    def name(self) -> str:
        return f"{self.ref.type.singular.capitalize()} {self.ref.id.strong_key}"

    @property
    def title(self) -> str:
        return self.summary.get("Title", "")


@dataclass(frozen=True)
class Listing:
    """One page of a record's current, or ended, links to one type."""

    name: str
    type: RecordType
    ended: bool
    total: int
    page: int
    pages: int
    first: int  # the position of this page's first entry, from 1
    entries: list[Entry]


@dataclass(frozen=True)
class HistoryListing:
    """One page of a record's versions, newest first."""

    total: int
    page: int
    pages: int
    first: int
    entries: list[Version]
    name: str = "history"


@dataclass(frozen=True)
class RecordView:
    entry: Entry
    feed: Row[*tuple[Any, ...]] | None  # a bib's version and position
    listings: list[Listing]
    var_fields: list[VarField]
    fixed_fields: dict[int, FixedField]
    prices: dict[int, str]  # the fixed fields that are money, as that
    history: HistoryListing | None


def view_record(
    connection: Connection, ref: RecordRef, open_list: str, page: int, zone: tzinfo
) -> RecordView | None:
    """The listing named `open_list` is opened at `page`, and the others at their first."""
    [entry] = entries(connection, ref.type, [ref.number], zone)
    feed = feed_entry(connection, ref.number) if ref.type is BIBS else None
    if not (entry.modified or feed):
        return None
    counts, listings = link_counts(connection, ref), []
    for ended in (False, True):
        for kind in CHILD_TYPES if ref.type is BIBS else [BIBS]:
            if not (total := counts.get((kind.name, ended))):
                continue
            name = f"ended-{kind.name}" if ended else kind.name
            pages = math.ceil(total / ROWS_A_PAGE)
            at = min(page, pages) if name == open_list else 1
            skip = (at - 1) * ROWS_A_PAGE
            ids = linked_ids(connection, ref, kind.name, ended=ended, skip=skip, limit=ROWS_A_PAGE)
            shown = entries(connection, kind, ids, zone)
            listings.append(Listing(name, kind, ended, total, at, pages, skip + 1, shown))
    for leader in entry.fields.group(LEADER_GROUP):
        leader.marc_tag = leader.marc_tag or "LDR"
    # Sierra sends them by field group, and often the leader last.
    variable = sorted(entry.fields.variable, key=lambda f: (f.marc_tag != "LDR", f.marc_tag or ""))
    history = _history(connection, ref, page if open_list == HistoryListing.name else 1)
    prices = {code: f"{amount:,.2f}" for code, amount in read(entry.fields).fixed_prices.items()}
    return RecordView(entry, feed, listings, variable, entry.fields.fixed, prices, history)


def _history(connection: Connection, ref: RecordRef, page: int) -> HistoryListing | None:
    if not ((kept := past.kept(connection)) and (versions := Versions(connection, ref, kept))):
        return None
    pages = math.ceil(len(versions) / VERSIONS_A_PAGE)
    skip = ((page := min(page, pages)) - 1) * VERSIONS_A_PAGE
    end = len(versions) - skip
    shown = list(versions.read(max(0, end - VERSIONS_A_PAGE), end))
    return HistoryListing(len(versions), page, pages, skip + 1, shown[::-1])


def with_same_number(connection: Connection, ref: RecordRef, zone: tzinfo) -> list[Entry]:
    """Records of other types with the same number, since each type counts for itself."""
    others = (kind for kind in RECORD_TYPES.values() if kind is not ref.type)
    found = (entries(connection, kind, [ref.number], zone)[0] for kind in others)
    return [entry for entry in found if entry.modified]


def entries(connection: Connection, kind: RecordType, ids: list[int], zone: tzinfo) -> list[Entry]:
    held = get_records(connection, kind, ids)
    tombstones = select(records.c.id, records.c.modified_date, records.c.deleted).where(
        records.c.record_type == kind.name,
        bulk.among(connection, records.c.id, set(ids) - set(held)),
    )
    vanished = {row.id: _modified(row) for row in connection.execute(tombstones)}

    # Control characters are kept, to be shown as symbols.
    readings = {id: read(Fields(record, keep_controls=True)) for id, record in held.items()}
    items = {id: reading for id, reading in readings.items() if isinstance(reading, Item)}
    call_numbers = shelf_call_numbers(connection, items)

    def entry(id: int) -> Entry:
        if reading := readings.get(id):
            record = reading.fields.record
            modified: datetime | None = _modified(record)
            mark = "deleted" if record.deleted else "suppressed" if reading.suppressed else ""
        else:
            reading = read(Fields(SierraRecord(kind.name, str(id), "{}", BEGINNING, deleted=True)))
            modified = vanished.get(id)
            mark = "vanished" if modified else "not harvested"
        facts = summary(reading, call_numbers.get(id), zone)
        return Entry(RecordRef(kind, id), reading.fields, facts, modified, mark)

    return [entry(id) for id in ids]


def _modified(record: SierraRecord | Row[*tuple[Any, ...]]) -> datetime:
    """A deletion is dated by the library's own calendar."""
    moment: datetime = record.modified_date
    return moment.replace(tzinfo=AS_WRITTEN) if record.deleted else moment
