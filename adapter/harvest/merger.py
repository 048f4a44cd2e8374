"""Merges a page into the copy: records, links, transformables and feed positions together."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any, Literal

import structlog
from sqlalchemy import Connection, bindparam, delete, update

from adapter.catalogue import past
from adapter.catalogue.feed import last_position
from adapter.catalogue.transformables import links_of
from adapter.harvest import cleaning_state, doubts, history
from adapter.harvest.archive import Archive, ArchiveError
from adapter.harvest.linker import current_links, link
from adapter.harvest.precedence import Stored, Verdict, decide, in_doubt
from adapter.harvest.stored import latest_revision, stored_data, stored_versions
from adapter.model import Page, Record, RecordType, load_data
from adapter.process import metrics
from adapter.settings.values import History
from adapter.sierra.computed import without
from adapter.sierra.privacy import PatronRule
from adapter.store import bulk, failures
from adapter.store.database import Database
from adapter.store.schema import documents, record_types, records, transformables
from adapter.store.steady_clock import Time

log = structlog.get_logger()

# new, changed, unchanged, older, vanished, quarantined; and in an import, not taken
Outcomes = Counter[str]
Archiving = Literal["all", "changes", "nothing"]

_KEEP_REPAIR_TIME = {"repaired_at": "coalesce(excluded.repaired_at, records.repaired_at)"}
_TOUCH = {
    "version": "transformables.version + 1",
    "modified_time": "CASE WHEN excluded.modified_time > transformables.modified_time "
    "THEN excluded.modified_time ELSE transformables.modified_time END",
}
_COUNT = (
    update(record_types)
    .where(record_types.c.name == bindparam("type"))
    .values(records=record_types.c.records + bindparam("more"))
    .values(deleted=record_types.c.deleted + bindparam("more_deleted"))
)


@dataclass(frozen=True)
class Merger:
    database: Database
    archive: Archive | None = None
    rule: PatronRule | None = None  # the one that its pages have been through
    keep_history: History = None  # it can begin history, but not end it
    quarantine_wait: float = 900

    def commit(self, page: Page, *, archive: Archiving = "all") -> Outcomes:
        """Merge a page in a transaction of its own."""
        with self.database.write() as connection:
            return self.merge(connection, page, archive=archive)

    def merge(self, connection: Connection, page: Page, *, archive: Archiving = "all") -> Outcomes:
        outcomes: Outcomes = Counter()
        if not (page.records or page.unreadable or page.vanished):
            return outcomes
        time, written = self.database.time(connection), list[Record]()
        if page.fetched_at and page.fetched_at > time.steady:  # another copy's archive
            page = replace(page, fetched_at=time.steady)
        if self.keep_history and not past.kept(connection):
            history.choose(connection, self.keep_history, time.wall, latest_revision(connection))
        for batch in _without_repeats(page.records):
            outcomes += _merge(connection, page, batch, written, time)
        if written:
            cleaning_state.note_write(connection, self.rule.removes if self.rule else frozenset())
        if page.vanished:
            outcomes["vanished"] = _mark_vanished(connection, page, time)
        outcomes["quarantined"] = doubts.quarantine(connection, page, time, self.quarantine_wait)
        if self.archive and archive != "nothing":
            # Before the commit, so that the copy never holds what the archive lacks.
            kept = page if archive == "all" else replace(page, records=written)
            if kept.records or kept.vanished:
                self.database.on_rollback(self.archive.keep(kept, time.steady))
                failures.clear(connection, ArchiveError.part)
        for outcome, count in outcomes.items():
            metrics.RECORDS.labels(page.type.name, outcome).inc(count)
        return +outcomes

    def repair(
        self, connection: Connection, page: Page, revision: int, *, archive: Archiving = "all"
    ) -> Outcomes:
        """Merge Sierra's answer about some ids, which wins whatever its dates.

        A record that has changed since the copy's `revision` may be newer than the answer.
        """
        ids = [*(record.id for record in page.records), *page.vanished]
        stored = stored_versions(connection, page.type, ids)
        moved = {id for id, version in stored.items() if version.revision > revision}
        sure = [record for record in page.records if record.id not in moved]
        unsure = [record for record in page.records if record.id in moved]
        gone = [id for id in page.vanished if id not in moved]
        merge = partial(self.merge, connection, archive=archive)
        outcomes = merge(replace(page, records=sure, vanished=gone, repair=True))
        return outcomes + merge(Page(page.type, unsure, (), page.fetched_at))


def rewrite(
    connection: Connection,
    kind: RecordType,
    ids: Collection[int],
    change: Callable[[str], str],
    time: Time,
) -> None:
    """Change these records' text, and announce that in the feed. Their dates and links stay.

    History does not keep the old text.
    """
    revision = latest_revision(connection) + 1
    held = {id: data.decode() for id, data in stored_data(connection, kind, ids).items()}
    if not (texts := {id: new for id, old in held.items() if (new := change(old)) != old}):
        return  # they have been replaced, or have vanished, since the caller looked
    bulk.upsert(connection, documents, list(texts.items()), record_type=kind.name)
    these = (records.c.record_type == kind.name) & bulk.among(connection, records.c.id, texts)
    connection.execute(update(records).where(these), {"revision": revision})
    bibs = current_links(connection, kind, texts) if kind.link_field else {id: {id} for id in texts}
    stored = stored_versions(connection, kind, texts)
    touched = {bib: stored[id].modified for id, linked in bibs.items() for bib in linked}
    if past.kept(connection):
        history.keep_bibs(connection, revision, touched, time)
    _touch(connection, touched, time.steady)


def _merge(
    connection: Connection, page: Page, batch: dict[int, Record], written: list[Record], time: Time
) -> Outcomes:
    kind = page.type
    stored = stored_versions(connection, kind, batch)
    new = [record for id, record in batch.items() if id not in stored]
    verdicts: dict[Verdict, list[Record]] = {verdict: [] for verdict in Verdict}
    doubted = []
    for id, version in stored.items():
        verdicts[verdict := decide(version, batch[id], page)].append(batch[id])
        if in_doubt(version, page, verdict):
            doubted.append(id)

    changed, same = verdicts[Verdict.REPLACE], list[Record]()
    data = stored_data(connection, kind, [record.id for record in verdicts[Verdict.COMPARE]])
    bibs = current_links(connection, kind, data) if page.repair else None
    for record in verdicts[Verdict.COMPARE]:
        mislinked = bibs is not None and bibs[record.id] != set(record.bib_ids)
        equal = _same_content(record.utf8, data[record.id], page.left_out) and not mislinked
        (same if equal else changed).append(record)
    # The new fetch time keeps a slower, older reply from the same second from winning. Stubs
    # are left alone: they cannot be edited, and every tick reads those of the last two days.
    if live := [record.id for record in same if not record.deleted]:
        these = (records.c.record_type == kind.name) & bulk.among(connection, records.c.id, live)
        connection.execute(update(records).where(these).values(fetched_at=page.fetched_at))

    written += (*new, *changed)
    agreed = [*new, *changed, *same, *(verdicts[Verdict.EARLIER] if page.imported else ())]
    doubts.settle(connection, page, [record.id for record in agreed], doubted, time.steady)
    if new or changed:
        _write(connection, page, new, changed, stored, time)
        bulk.insert(connection, documents, [(r.id, r.utf8) for r in new], record_type=kind.name)
        bulk.upsert(connection, documents, [(r.id, r.data) for r in changed], record_type=kind.name)
    outcomes = Counter(
        new=len(new), changed=len(changed), unchanged=len(same), older=len(verdicts[Verdict.OLDER])
    )
    outcomes.update(_lost_ties(connection, page, verdicts[Verdict.EARLIER]))
    return outcomes


def _lost_ties(connection: Connection, page: Page, losers: list[Record]) -> Outcomes:
    """Only an import compares their content: in a harvest, the later fetch is already stored."""
    if not page.imported:
        return Counter(unchanged=len(losers))
    data = stored_data(connection, page.type, [record.id for record in losers])
    other = [r.id for r in losers if r.id not in data or not _same_content(r.utf8, data[r.id])]
    if other and not page.fetched_at:
        log.warning("not taken", type=page.type.name, ids=" ".join(map(str, other)))
    outcome = "older" if page.fetched_at else "not taken"
    return Counter({"unchanged": len(losers) - len(other), outcome: len(other)})


def _mark_vanished(connection: Connection, page: Page, time: Time) -> int:
    """A record that has vanished keeps its row as a tombstone, and loses its JSON and links."""
    stored = stored_versions(connection, page.type, page.vanished)
    gone = [
        Record(id, version.modified, version.deleted, (), b"")
        for id, version in stored.items()
        if not version.vanished and (version.fetched_at or 0) < (page.fetched_at or 0)
    ]
    if gone:
        _write(connection, page, [], gone, stored, time, vanished=True)
        ids = bulk.among(connection, documents.c.id, [record.id for record in gone])
        connection.execute(delete(documents).where(documents.c.record_type == page.type.name, ids))
    return len(gone)


def _write(
    connection: Connection,
    page: Page,
    new: Sequence[Record],
    changed: Sequence[Record],
    stored: dict[int, Stored],
    time: Time,
    *,
    vanished: bool = False,
) -> None:
    name, revision = page.type.name, latest_revision(connection) + 1
    old = [stored[record.id] for record in changed]
    old_links = links_of(connection, page.type, [record.id for record in changed])
    if has_history := past.kept(connection):
        history.keep_records(connection, revision, page.type, new, old, old_links)
    shared: dict[str, Any] = {
        "record_type": name,
        "vanished": vanished,
        "revision": revision,
        "fetched_at": page.fetched_at,
        "repaired_at": page.fetched_at if page.repair else None,
    }
    bulk.insert(
        connection, records, [(r.id, r.modified, r.deleted, r.suppressed) for r in new], **shared
    )
    rows = [(r.id, r.modified, r.deleted, r.suppressed) for r in changed]
    bulk.upsert(connection, records, rows, _KEEP_REPAIR_TIME, **shared)
    touched = link(connection, page.type, new, changed, old_links)
    if has_history:
        history.keep_bibs(connection, revision, touched, time)
    _touch(connection, touched, time.steady)

    added = [] if vanished else [record.deleted for record in (*new, *changed)]
    replaced = [version.deleted for version in old if not version.vanished]
    more = {"more": len(added) - len(replaced), "more_deleted": sum(added) - sum(replaced)}
    connection.execute(_COUNT, {"type": name} | more)


def _touch(connection: Connection, bibs: dict[int, datetime], now: float) -> None:
    """Give each bib one new version, and move it to the end of the feed."""
    last = last_position(connection)
    rows = [(bib, bibs[bib], position) for position, bib in enumerate(sorted(bibs), last + 1)]
    bulk.upsert(connection, transformables, rows, _TOUCH, version=1, changed_at=now)


def _same_content(arriving: bytes, held: bytes, left_out: Collection[str] = ()) -> bool:
    """A saved file may spell the same JSON with other spacing, escapes or key order.

    A record has not changed by lacking a field that Sierra now refuses.
    """
    if arriving == held:
        return True
    return load_data(arriving) == without(left_out, load_data(held)) != {}


def _without_repeats(remaining: Sequence[Record]) -> Iterator[dict[int, Record]]:
    """Usually one batch. A file can hold several versions of a record, which go in turn."""
    while remaining:
        batch: dict[int, Record] = {}
        remaining = [r for r in remaining if batch.setdefault(r.id, r) is not r]
        yield batch
