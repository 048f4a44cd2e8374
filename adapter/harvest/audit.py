"""Compares the copy with Sierra, to find what no date poll can see, and mends it on request."""

from array import array
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import chain

import msgspec
from sqlalchemy import Connection, select

from adapter.harvest.coverage import covered_time
from adapter.harvest.findings import AuditReport, Findings
from adapter.harvest.linker import current_links
from adapter.harvest.merger import Merger, latest_revision, stored_data, stored_versions
from adapter.harvest.precedence import Stored, rank
from adapter.harvest.refetch import Refetcher
from adapter.model import RECORD_TYPES, Page, Record, RecordType
from adapter.settings import Settings
from adapter.sierra.client import Sierra
from adapter.sierra.computed import differs
from adapter.sierra.pager import walk
from adapter.sierra.query import LARGEST_PAGE, Query, by_ids
from adapter.store import state
from adapter.store.database import Database
from adapter.store.schema import record_types, records
from adapter.windows import Span, union

MOST_REMOVED_SHARE = 0.01
ALWAYS_REMOVABLE = 100
_BATCH = 5000
_ATTEMPTS = 7  # about two minutes by default: an audit that fails starts from the beginning


@dataclass(frozen=True)
class _Times:
    """Which of Sierra's dates the copy can fairly be expected to have."""

    wanted: list[Span]
    settled: datetime  # a window that is still to come will read anything later
    began: datetime

    def wants(self, record: Record) -> bool:
        day = timedelta(days=1 if record.deleted else 0)
        return any(
            span.overlaps(Span(record.modified - day, record.modified)) for span in self.wanted
        )


def _difference(record: Record, stored: Stored | None, bibs: set[int], times: _Times) -> str | None:
    """How the copy differs from what Sierra lists, content aside."""
    awaited = rank(record)[0] >= times.settled
    if stored is None:
        return ("awaited" if awaited else "missing") if times.wants(record) or awaited else None
    if stored.vanished:
        return "missing"
    if rank(record) != rank(stored):
        return "awaited" if awaited and rank(record) > rank(stored) else "stale"
    if bibs != set(record.bib_ids):
        return "awaited" if record.modified > times.began else "mislinked"
    return None


class Auditor:
    def __init__(
        self,
        database: Database,
        sierra: Sierra,
        merger: Merger,
        refetcher: Refetcher,
        settings: Settings,
    ) -> None:
        self._database = database
        self._sierra = sierra
        self._merger = merger
        self._refetcher = refetcher
        self._settings = settings

    def run(
        self,
        names: Collection[str] = (),
        *,
        deep: bool = False,
        repair: bool = False,
        force: bool = False,
        progress: Callable[[int], None] = lambda _checked: None,
    ) -> AuditReport:
        report = AuditReport(self._sierra.clock.now(), deep, repair, {})
        for name in names or self._settings.record_types:
            kind = RECORD_TYPES[name]
            findings = report.types[name] = Findings()
            suspects = self._compare(kind, findings, deep, progress)
            if repair:
                self._repair(kind, findings, suspects, force)
        with self._database.write() as connection:
            # An audit of some types must not hide what the last one found in the others.
            stored = msgspec.to_builtins(report)
            stored["types"] = state.get(connection, "audit", stored)["types"] | stored["types"]
            state.put(connection, "audit", stored)
        return report

    def _compare(
        self, kind: RecordType, findings: Findings, deep: bool, progress: Callable[[int], None]
    ) -> dict[str, "array[int]"]:
        """Walk every id. Returns the ids with each difference, packed: there may be millions."""
        suspects = {name: array("q") for name in (*Findings.DIFFERENCES, "awaited")}
        times, unlisted = self._times(kind), array("q")
        listing = Query(kind, fields=None if deep else kind.essential_fields)
        size = self._settings.page_size if deep else LARGEST_PAGE
        for asked, page, revision in self._pages(listing, size):
            with self._database.read() as connection:
                for id, difference in self._differences(connection, page, revision, times, deep):
                    suspects[difference].append(id)
                unlisted.extend(_unlisted(connection, asked, page, revision))
            suspects["unreadable"].extend(entry.first_id for entry in page.unreadable)
            findings.checked += len(page.records)
            progress(len(page.records))
        # Absence is weak evidence, so ask for each again by name before calling it gone.
        for query in by_ids(kind, unlisted):
            for asked, page, _ in self._pages(replace(query, fields=kind.essential_fields), size):
                suspects["gone"].extend(_absent(asked, page))
        findings.count(suspects)
        return suspects

    def _differences(
        self, connection: Connection, page: Page, revision: int, times: _Times, deep: bool
    ) -> Iterator[tuple[int, str]]:
        ids = [record.id for record in page.records]
        stored = stored_versions(connection, page.type, ids)
        bibs = current_links(connection, page.type, ids)
        data = stored_data(connection, page.type, ids if deep else ())
        for record in page.records:
            version = stored.get(record.id)
            if version and version.revision > revision:
                continue  # harvested since this page was asked for
            difference = _difference(record, version, bibs[record.id], times)
            if (
                not difference
                and record.id in data
                and differs(page.type, data[record.id], record.data)
            ):
                difference = "awaited" if record.modified > times.began else "stale"
            if difference:
                yield record.id, difference

    def _repair(
        self, kind: RecordType, findings: Findings, suspects: dict[str, "array[int]"], force: bool
    ) -> None:
        with self._database.read() as connection:
            held = connection.scalar(
                select(record_types.c.records).where(record_types.c.name == kind.name)
            )
        limit = max(ALWAYS_REMOVABLE, (held or 0) * MOST_REMOVED_SHARE)
        findings.refused = findings.gone > limit and not force
        wrong = chain(suspects["stale"], suspects["mislinked"], suspects["missing"])
        findings.repaired = self._override(kind, wrong)
        if not findings.refused:
            findings.repaired += self._override(kind, suspects["gone"], removing=True)
        self._override(kind, suspects["awaited"])
        self._refetcher.quarantined([kind.name])

    def _override(self, kind: RecordType, ids: Iterable[int], *, removing: bool = False) -> int:
        """Make these records equal Sierra's, whatever their dates. Returns how many now do."""
        mended = 0
        for query in by_ids(kind, ids):
            for asked, page, revision in self._pages(query, self._settings.page_size):
                absent = _absent(asked, page) if removing else []
                with self._database.write() as connection:
                    stored = stored_versions(connection, kind, asked.ids or ())
                    # What was harvested while this page was on its way may be newer still.
                    moved = {id for id, version in stored.items() if version.revision > revision}
                    found = [record for record in page.records if record.id not in moved]
                    gone = [id for id in absent if id not in moved]
                    repair = replace(page, records=found, vanished=gone, repair=True)
                    self._merger.merge(connection, repair)
                mended += len(page.records) + len(absent)
        return mended

    def _pages(self, query: Query, size: int) -> Iterator[tuple[Query, Page, int]]:
        """Each page, with the copy's revision from just before it was asked for."""
        revision = self._revision()
        for asked, page in walk(self._sierra, query, size, _ATTEMPTS):
            yield asked, page, revision
            revision = self._revision()

    def _revision(self) -> int:
        with self._database.read() as connection:
            return latest_revision(connection)

    def _times(self, kind: RecordType) -> _Times:
        now = self._sierra.clock.now()
        with self._database.read() as connection:
            covered = covered_time(connection, kind.name)
            since = connection.scalar(
                select(record_types.c.wanted_from).where(record_types.c.name == kind.name)
            )
        # A copy that has fallen behind is not excused: its missed edits count as differences.
        settled = now - 2 * self._settings.window_length
        if covered:
            settled = max(settled, covered[-1].end - self._settings.overlap)
        return _Times(union([*covered, Span(since, now)] if since else covered), settled, now)


def _unlisted(connection: Connection, asked: Query, page: Page, revision: int) -> Iterator[int]:
    """Stored ids in the page's range that the page does not account for."""
    listed = {record.id for record in page.records}
    in_range = select(records.c.id).where(
        records.c.record_type == page.type.name,
        records.c.id.between(asked.first_id, asked.last_id),
        records.c.revision + 0 <= revision,  # + 0: or SQLite may prefer the revision index
        ~records.c.vanished,
    )
    ids = connection.scalars(in_range, execution_options={"yield_per": _BATCH})
    return (id for id in ids if id not in listed)


def _absent(asked: Query, page: Page) -> list[int]:
    listed = {record.id for record in page.records}
    return [
        id
        for id in asked.ids or ()
        if id not in listed and not any(u.first_id <= id <= u.last_id for u in page.unreadable)
    ]
