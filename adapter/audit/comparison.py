"""Lists every id of a type and compares it with the copy, a page at a time.

Differences become doubts. The census and the `audit` command both work this way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection, select

from adapter.audit import results
from adapter.audit.differences import agreeing, compare, expected
from adapter.audit.findings import AuditReport
from adapter.audit.results import Progress, Result
from adapter.harvest import doubts, quarantine
from adapter.harvest.coverage import wanted_from
from adapter.harvest.doubts import CONTENT, DIFFERENCES, GONE
from adapter.harvest.stored import latest_revision, written_since
from adapter.model import LARGEST_ID, Page, RecordType
from adapter.settings import Settings
from adapter.sierra.client import ATTEMPTS, Sierra
from adapter.sierra.pager import next_step, walk
from adapter.sierra.privacy import PatronRule
from adapter.sierra.query import IDS_A_REQUEST, LARGEST_PAGE, Query, by_ids
from adapter.store import bulk, schema
from adapter.store.database import Database
from adapter.store.schema import records


@dataclass(frozen=True)
class Listing:
    """All that Sierra has from a comparison's next id up to `last_id`."""

    page: Page
    last_id: int
    agreeing: set[int]  # found before the commit, so that no writer waits for that
    absent: Sequence[int]  # in the copy, and neither listed nor served when asked for by id
    page_size: int
    revision: int  # the copy's, before Sierra was asked
    unconfirmed: bool  # Sierra listed no record of this type at all


@dataclass(frozen=True)
class Comparison:
    database: Database
    sierra: Sierra
    settings: Settings

    def begin(self, connection: Connection, *, deep: bool = False) -> Progress:
        return Progress(self.sierra.clock.now(), self.database.now(connection), deep)

    def fetch(self, kind: RecordType, progress: Progress) -> Listing:
        """The next page. If Sierra lists nothing of the type, it is asked over a few seconds."""
        listing = self._fetch(kind, progress)
        for attempt in range(1, ATTEMPTS):
            if listing.unconfirmed and not progress.findings.refused:
                self.sierra.back_off(attempt)
                listing = self._fetch(kind, progress)
        return listing

    def _fetch(self, kind: RecordType, progress: Progress) -> Listing:
        assert progress.next_id is not None
        fields = None if progress.deep else kind.essential_fields
        full_size = self.settings.page_size if progress.deep else LARGEST_PAGE
        with self.database.read() as connection:
            revision = latest_revision(connection)
        query = Query(kind, first_id=progress.next_id, fields=fields)
        step, size = next_step(self.sierra, query, progress.page_size or full_size, full_size)
        last_id = step.rest.first_id - 1 if step.rest else LARGEST_ID

        unlisted = self._unlisted(step.page, query.first_id, last_id)
        if len(unlisted) == IDS_A_REQUEST:  # there may be more, which the next step will ask for
            last_id = unlisted[-1]
        steps = [step]
        for again in by_ids(kind, unlisted):
            steps += walk(self.sierra, replace(again, fields=fields), full_size)
        unconfirmed = any(step.unconfirmed for step in steps)
        page = replace(
            step.page,
            records=[r for step in steps for r in step.page.records if r.id <= last_id],
            unreadable=[u for step in steps for u in step.page.unreadable if u.first_id <= last_id],
        )
        with self.database.read() as connection:
            same = set() if progress.deep else agreeing(connection, page)
        return Listing(page, last_id, same, page.lacks(unlisted), size, revision, unconfirmed)

    def commit(
        self, connection: Connection, progress: Progress, listing: Listing, *, repair: bool
    ) -> None:
        """Store the page's differences, due to be read again if `repair`, and move on."""
        page, name, time = listing.page, listing.page.type.name, self.database.time(connection)
        expect = expected(connection, name, self.settings, progress.began, self.sierra.clock.now())
        deep = PatronRule(self.settings.patron_groups) if progress.deep else None
        same = listing.agreeing - written_since(connection, page.type, listing.revision)
        others = replace(page, records=[r for r in page.records if r.id not in same])
        compared = compare(connection, others, expect, listing.revision, deep)
        found = {id: difference for id, difference in compared.items() if difference}
        _store_doubts(connection, progress, listing, found, time.steady, repair=repair)
        quarantine.update(connection, replace(page, records=()), time)

        found |= dict.fromkeys(listing.absent, GONE)
        found |= {entry.first_id: "unreadable" for entry in page.unreadable}
        progress.findings.add({id: "stale" if d == CONTENT else d for id, d in found.items()})
        progress.findings.checked += len(page.records)
        progress.records += len(same) + len(compared)
        progress.next_id = listing.last_id + 1 if listing.last_id < LARGEST_ID else None
        progress.page_size = listing.page_size

    def finish(
        self,
        connection: Connection,
        name: str,
        progress: Progress,
        *,
        repair: bool,
        by_hand: bool = False,
    ) -> None:
        """Store the result, once every id has been listed and the repairs have been made."""
        now, found = self.sierra.clock.now(), progress.findings
        if repair:
            left = doubts.counts(connection, doubts.of_type(name))[name]
            seen = [reason for reason in DIFFERENCES if progress.deep or reason != CONTENT]
            found.repaired = max(
                0, found.differences - found.unreadable - sum(map(left.__getitem__, seen))
            )
        results.add_report(connection, AuditReport(now, progress.deep, repair, {name: found}))
        if wanted_from(connection, name):  # otherwise there is nothing to call complete
            census = results.load(connection, name)
            ended_at = self.database.now(connection)
            empty = 0 if found.checked else 1 + (census.result.times_empty if census.result else 0)
            census.result = Result(now, progress.records, empty, progress.began_at, ended_at)
            # An audit that only reports must not put off the census that would repair.
            if progress.began_at and (repair or not by_hand or not found.differences):
                census.scheduled_from = census.result
                if not census.progress or census.progress.began_at <= progress.began_at:
                    census = results.Census(result=census.result, scheduled_from=census.result)
            results.save(connection, name, census)

    def _unlisted(self, page: Page, first_id: int, last_id: int) -> list[int]:
        """The first stored ids in this range that the page lacks, as many as fit in a request."""
        stored = select(records.c.id).where(
            records.c.record_type == page.type.name,
            records.c.id.between(first_id, last_id),
            ~records.c.vanished,
            *(
                ~records.c.id.between(entry.first_id, entry.last_id)
                for entry in page.unreadable[:50]
            ),
        )
        enough = len(page.records) + IDS_A_REQUEST
        with self.database.read() as connection:
            rows = bulk.read(connection, stored.order_by(records.c.id).limit(enough), tuple[int])
        return page.lacks(sorted(id for (id,) in rows))[:IDS_A_REQUEST]


def _store_doubts(
    connection: Connection,
    progress: Progress,
    listing: Listing,
    reasons: dict[int, str],
    now: float,
    *,
    repair: bool,
) -> None:
    """Replace what was known of the page's range, except what this comparison cannot judge."""
    name, table = listing.page.type.name, schema.doubts
    known = doubts.find(connection, name, table.c.id.between(progress.next_id, listing.last_id))
    absent = set(listing.absent)
    # Kept: repairs not made yet, records still gone (their wait goes on), and deep findings.
    due = {id for id, row in known.items() if row.due_at is not None and row.reason != GONE}
    gone = {id for id, row in known.items() if row.reason == GONE} & absent
    unseen = {id for id, row in known.items() if row.reason == CONTENT and not progress.deep}
    outdated = bulk.among(connection, table.c.id, known.keys() - due - gone - unseen)
    doubts.drop(connection, name, outdated, table.c.seen_at < (listing.page.fetched_at or 0))

    if repair:
        reasons = reasons | dict.fromkeys(absent & unseen, CONTENT)
    else:
        kept = due | unseen
        reasons = {id: r for id, r in reasons.items() if id not in kept and r in DIFFERENCES}
    doubts.add(connection, name, reasons, now, now if repair else None)
    doubts.add(connection, name, dict.fromkeys(absent - gone - unseen, GONE), now, None)
