"""How the copy differs from a page that Sierra has listed."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, select, update

from adapter.catalogue.transformables import links_of
from adapter.harvest.coverage import covered_time, wanted_from
from adapter.harvest.doubts import AWAITED, CONTENT
from adapter.harvest.linker import current_links
from adapter.harvest.precedence import Stored, rank
from adapter.harvest.stored import stored_data, stored_versions
from adapter.model import Page, Record, RecordType, load_data
from adapter.settings import Settings
from adapter.sierra.computed import differs
from adapter.sierra.privacy import PatronRule
from adapter.store import bulk
from adapter.store.schema import records
from adapter.times import BEGINNING, CLOCK_LEEWAY, Span, union

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Expected:
    """Which of Sierra's records and dates the copy can fairly be expected to have."""

    everything: bool
    wanted: list[Span]
    coming: Span  # a window that is still to come will read this time
    began: datetime  # when the comparison started

    def wants(self, record: Record) -> bool:
        return self.everything or any(span.overlaps(_dated(record)) for span in self.wanted)

    def awaits(self, record: Record) -> bool:
        return self.coming.overlaps(_dated(record))


def expected(
    connection: Connection, name: str, settings: Settings, began: datetime, now: datetime
) -> Expected:
    covered, since = covered_time(connection, name), wanted_from(connection, name)
    # A copy that has fallen behind is not excused: its missed edits count as differences.
    settled = now - 2 * settings.window_length
    if covered:
        settled = max(settled, covered[-1].end - settings.overlap)
    onwards = Span(min(since or settled, settled), now.replace(year=9000, day=1))
    coming = Span(settled, now + CLOCK_LEEWAY)
    return Expected(bool(since and since <= BEGINNING), union([*covered, onwards]), coming, began)


def agreeing(connection: Connection, page: Page) -> set[int]:
    """The records whose dates, flags and links are as in the copy. Usually that is all."""
    ids, held = [record.id for record in page.records], records.c
    query = select(held.id, held.modified_date, held.deleted, held.suppressed).where(
        held.record_type == page.type.name, bulk.among(connection, held.id, ids), ~held.vanished
    )
    stored = set(bulk.read(connection, query, tuple[int, datetime, int, int | None]))
    same = {r.id for r in page.records if (r.id, r.modified, r.deleted, r.suppressed) in stored}
    linked = {(id, bib) for id, bib, ended in links_of(connection, page.type, ids) if not ended}
    named = {(record.id, bib) for record in page.records for bib in record.bib_ids}
    return same - {id for id, _ in linked ^ named}


def compare(
    connection: Connection, page: Page, expect: Expected, revision: int, deep: PatronRule | None
) -> dict[int, str | None]:
    """For each record that the copy has or should have, its difference or None.

    `revision` is the copy's from before the page was asked for. With `deep`, content is compared
    too, except for what that rule removes.
    """
    ids = [record.id for record in page.records]
    stored = _with_flags(connection, page.type, stored_versions(connection, page.type, ids))
    bibs = current_links(connection, page.type, ids)
    data = stored_data(connection, page.type, ids if deep else ())
    found: dict[int, str | None] = {}
    for record in page.records:
        if not (version := stored.get(record.id)) and not expect.wants(record):
            continue
        difference = _difference(record, version, bibs[record.id])
        if (
            not difference
            and deep
            and differs(page.type, data[record.id].decode(), record.data, deep)
        ):
            difference = CONTENT
        if difference and _changed_just_now(record, version, expect, revision):
            difference = AWAITED
        found[record.id] = difference
    return found


def _difference(record: Record, stored: Stored | None, bibs: set[int]) -> str | None:
    if stored is None or stored.vanished:
        return "missing"
    if rank(record) != rank(stored) or record.suppressed != stored.suppressed:
        return "stale"
    return "mislinked" if bibs != set(record.bib_ids) else None


def _changed_just_now(
    record: Record, stored: Stored | None, expect: Expected, revision: int
) -> bool:
    """Whether it differs only because Sierra, or the copy, has changed just now."""
    if stored and stored.revision > revision:
        return True
    if not expect.awaits(record) or (stored and stored.vanished):
        return False
    if stored is None or rank(record) > rank(stored):
        return True
    return rank(record) == rank(stored) and not record.deleted and record.modified > expect.began


def _dated(record: Record) -> Span:
    """When the change can have been made. A deletion has only a local date."""
    if record.deleted:
        return Span(record.modified - _DAY - timedelta(hours=14), rank(record)[0])
    return Span(record.modified, record.modified)


def _with_flags(
    connection: Connection, kind: RecordType, stored: dict[int, Stored]
) -> dict[int, Stored]:
    """Fills in `suppressed` from the documents, for rows that an older release wrote."""

    def store(ids: Collection[int], flag: bool) -> None:
        these = (records.c.record_type == kind.name) & bulk.among(connection, records.c.id, ids)
        connection.execute(update(records).where(these).values(suppressed=flag))

    if not (unknown := {id for id, version in stored.items() if version.suppressed is None}):
        return stored
    data = stored_data(connection, kind, [id for id in unknown if not stored[id].deleted])
    flagged = {id for id, text in data.items() if load_data(text).get("suppressed")}
    store(flagged, True)
    store(unknown - flagged, False)
    return stored | {id: stored[id]._replace(suppressed=id in flagged) for id in unknown}
