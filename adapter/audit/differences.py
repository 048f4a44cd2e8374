"""How the copy differs from a page that Sierra has listed."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, select, update

from adapter.audit.results import Progress
from adapter.catalogue.transformables import links_of
from adapter.harvest.coverage import covered_time, plan_of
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
    polled: list[Span]  # polls should have brought whatever is dated in this time

    def wants(self, record: Record) -> bool:
        return self.everything or any(span.overlaps(_dated(record)) for span in self.wanted)

    def awaits(self, record: Record) -> bool:
        return self.coming.overlaps(_dated(record))

    def was_polled(self, record: Record) -> bool:
        return any(span.start <= record.modified <= span.end for span in self.polled)


def expected(
    connection: Connection, name: str, settings: Settings, census: Progress, now: datetime
) -> Expected:
    covered, since = covered_time(connection, name), plan_of(connection, name).wanted_from
    # A copy that has fallen behind is not excused: its missed edits count as differences.
    settled = now - 2 * settings.window_length
    if covered:
        settled = max(settled, covered[-1].end - settings.overlap)
    onwards = Span(min(since or settled, settled), now.replace(year=9000, day=1))
    coming = Span(settled, now + CLOCK_LEEWAY)
    polled = [Span(max(s.start, census.polled_from or now), s.end) for s in covered]
    everything = bool(since and since <= BEGINNING)
    return Expected(everything, union([*covered, onwards]), coming, census.began, polled)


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
) -> tuple[dict[int, str | None], set[int]]:
    """Each wanted record's difference or None, and the ids of edits that polls missed.

    `revision` is the copy's from before the page was asked for. With `deep`, content is compared
    too, except for what that rule removes.
    """
    ids = [record.id for record in page.records]
    stored = _with_flags(connection, page.type, stored_versions(connection, page.type, ids))
    bibs = current_links(connection, page.type, ids)
    data = stored_data(connection, page.type, ids if deep else ())
    found, missed = dict[int, str | None](), set[int]()
    for record in page.records:
        if not (version := stored.get(record.id)) and not expect.wants(record):
            continue
        difference = _difference(record, version, bibs[record.id])
        if (
            not difference
            and deep
            and differs(page.type, data[record.id].decode(), record.data, deep, page.left_out)
        ):
            difference = CONTENT
        if difference and _changed_just_now(record, version, expect, revision):
            difference = AWAITED
        elif difference and expect.was_polled(record) and _is_newer(record, version):
            missed.add(record.id)
        found[record.id] = difference
    return found, missed


def _difference(record: Record, stored: Stored | None, bibs: set[int]) -> str | None:
    if stored is None or stored.vanished:
        return "missing"
    if rank(record) != rank(stored) or record.suppressed not in (None, stored.suppressed):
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
    tied = stored and rank(record) == rank(stored) and not record.deleted
    return _is_newer(record, stored) or bool(tied and record.modified > expect.began)


def _is_newer(record: Record, stored: Stored | None) -> bool:
    return not stored or (not stored.vanished and rank(record) > rank(stored))


def _dated(record: Record) -> Span:
    """When the change can have been made. A deletion has only a local date."""
    if record.deleted:
        return Span(record.modified - _DAY - timedelta(hours=14), rank(record)[0])
    return Span(record.modified, record.modified)


def _with_flags(
    connection: Connection, kind: RecordType, stored: dict[int, Stored]
) -> dict[int, Stored]:
    """Fills in `suppressed` from the documents, for rows that an older release wrote."""
    if not (unknown := {id for id, version in stored.items() if version.suppressed is None}):
        return stored
    data = stored_data(connection, kind, [id for id in unknown if not stored[id].deleted])
    said = {id: load_data(data[id]).get("suppressed") if id in data else False for id in unknown}
    flags = {id: bool(flag) for id, flag in said.items() if flag is not None}
    for flag in set(flags.values()):
        ids = bulk.among(connection, records.c.id, [id for id in flags if flags[id] is flag])
        these = update(records).where(records.c.record_type == kind.name, ids)
        connection.execute(these.values(suppressed=flag))
    return stored | {id: stored[id]._replace(suppressed=flag) for id, flag in flags.items()}
