"""Compares the copy with Sierra: a walk through every id, whose differences become doubts."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import msgspec
from sqlalchemy import Connection, Row, select

from adapter.audit import results
from adapter.audit.differences import agreeing, compare, expected
from adapter.audit.findings import AuditReport, Findings, too_many_gone
from adapter.audit.results import SCHEDULED, IdRange, Progress, Result, Results
from adapter.audit.slices import SLICE
from adapter.harvest import doubts, walks
from adapter.harvest.coverage import list_windows, plan_of
from adapter.harvest.doubts import ABSENT, CONTENT, GONE, SERVED, UNREADABLE, Doubt
from adapter.harvest.jobs import Harvester
from adapter.harvest.reader import Reader, WalkPage
from adapter.harvest.stored import latest_revision, refuse_if_copy_has_some, written_since
from adapter.harvest.walks import Walk
from adapter.model import Page
from adapter.sierra.client import Step
from adapter.sierra.failures import NothingListed
from adapter.sierra.pager import walk
from adapter.sierra.privacy import PatronRule
from adapter.sierra.query import IDS_A_REQUEST, LARGEST_PAGE, Query, by_ids
from adapter.store import bulk, schema
from adapter.store.schema import records

_LONGEST_DELAY = timedelta(days=7)  # an edit dated earlier than that was backdated, not late


@dataclass
class Comparison:
    """One kind of census. Any process can read any of its pages."""

    harvester: Harvester
    kind: str  # of its walks
    repair: bool
    deep: bool = False

    def reader(self) -> Reader:
        size = self.harvester.settings.page_size if self.deep else LARGEST_PAGE
        ours = partial(walks.of_kind, self.kind)
        return Reader(self.harvester, self.kind, ours, size, partial(CensusPage, self))

    def begin(self, connection: Connection, name: str, in_full: list[IdRange]) -> None:
        now, steady = self.harvester.sierra.clock.now(), self.harvester.database.now(connection)
        last, polls = results.load(connection, name).result, list_windows(connection, [name])
        since = min((window.start for window in polls if window.kind == "live"), default=None)
        if last and last.still_counts(plan_of(connection, name), now):
            since = last.ended - _LONGEST_DELAY
        self.abandon(connection, name)
        results.save_progress(
            connection, name, self.kind, Progress(now, steady, steady, since, in_full)
        )
        walks.add(connection, name, self.kind)

    def abandon(self, connection: Connection, name: str) -> None:
        for kind in (SCHEDULED, SLICE) if self.kind == SCHEDULED else [self.kind]:
            walks.drop(connection, name, kind)
        results.save_progress(connection, name, self.kind, None)

    def finish(self, connection: Connection, name: str, progress: Progress) -> Findings:
        """Store the result, once every id has been listed and the repairs have been made."""
        now, found = self.harvester.sierra.clock.now(), progress.findings
        plan, left = plan_of(connection, name), doubts.reasons(connection, name)
        unmended = sum(left[it] for it in (*SERVED, *ABSENT) if self.deep or it != CONTENT)
        found.repaired = (
            max(0, found.differences - found.unreadable - unmended) if self.repair else 0
        )
        refused = found.refused or too_many_gone(left[GONE], plan.records)
        found.refused = bool(self.repair and left[GONE] and refused)
        results.add_report(connection, AuditReport(now, self.deep, self.repair, {name: found}))
        self.abandon(connection, name)

        known = results.load(connection, name)
        empty = 0 if found.checked else 1 + (known.result.times_empty if known.result else 0)
        ended_at = self.harvester.database.now(connection)
        result = Result(now, progress.records, empty, progress.began_at, ended_at)
        if plan.wanted_from:  # otherwise there is nothing to call complete
            known.result = result.or_later(known.result)
            # An audit must not put off a census that would repair, or compare, what it did not.
            settled = self.repair or not found.differences
            if self.kind == SCHEDULED or (settled and not self._lacks_slice(known, plan, now)):
                known.scheduled_from = result.or_later(known.scheduled_from)
        for first, last in progress.in_full:
            known.note_compared(first, last, progress.began)
        results.save(connection, name, known)
        return found

    def _lacks_slice(self, known: Results, plan: Row[Any], now: datetime) -> bool:
        """Whether the next census would compare content that this audit has not."""
        settings = self.harvester.settings
        if self.deep or not (settings.audit_interval and settings.deep_audit_interval):
            return False
        # One that is due at once follows a backfill, and has no slice.
        return bool(known.due(plan, settings.audit_interval, settings.window_length, now))


class CensusPage(WalkPage):
    event = "census failed"

    def __init__(self, comparison: Comparison, reader: Reader, walk: Walk) -> None:
        super().__init__(reader, walk)
        self._repair, self._deep, self._nothing_listed = comparison.repair, comparison.deep, False

    def read(self, query: Query) -> Step:
        """A page, and by id any record in its range that only the copy has."""
        with self.database.read() as connection:
            self._revision = latest_revision(connection)
        steps = [step := super().read(query := query if self._deep else query.bare())]
        self._last_id = step.rest.first_id - 1 if step.rest else query.last_id
        unlisted = self._unlisted(step.page, query.first_id)
        if len(unlisted) == IDS_A_REQUEST:  # there may be more, which the next step will ask for
            self._last_id, step = unlisted[-1], replace(step, rest=query.after(unlisted[-1]))
        for again in by_ids(query.type, unlisted):
            steps += walk(self.sierra, replace(again, fields=query.fields), self.full_size)
        try:
            for one in steps:
                refuse_if_copy_has_some(self.database, one, with_imports=self.part != SCHEDULED)
        except NothingListed:
            if self.part == SCHEDULED:
                raise
            self._nothing_listed = True  # an audit goes on, so that --force can act on it
        served = [record for one in steps for record in one.page.records]
        unreadable = [entry for one in steps for entry in one.page.unreadable]
        self._page = replace(step.page, records=served, unreadable=unreadable)
        self._absent = self._page.lacks(unlisted)
        with self.database.read() as connection:  # now, so that no writer waits for it
            self._agreeing = set() if self._deep else agreeing(connection, self._page)
        return step

    def store(self, connection: Connection, walk: Walk, *, ended: bool) -> None:
        settings, name, page = self.harvester.settings, self.name, self._page
        time, last_id = self.database.time(connection), min(self._last_id, walk.last_id)
        progress = results.progress(connection, name, self.part)
        assert progress, "a census's walks go with it"
        listed = [record for record in page.records if record.id <= last_id]
        unreadable = [entry for entry in page.unreadable if entry.first_id <= last_id]
        same = self._agreeing - written_since(connection, page.type, self._revision)
        page = replace(page, records=[r for r in listed if r.id not in same], unreadable=unreadable)

        expect = expected(connection, name, settings, progress, self.sierra.clock.now())
        rule = PatronRule(settings.patron_groups) if self._deep else None
        compared, missed = compare(connection, page, expect, self._revision, rule)
        found = {id: difference for id, difference in compared.items() if difference}
        found |= doubts.absences(connection, name, [id for id in self._absent if id <= last_id])
        known = doubts.singles(connection, name, schema.doubts.c.id.between(walk.next_id, last_id))
        new = (
            self._doubt(id, known.get(id), found.get(id), time.steady) for id in {*known, *found}
        )
        doubts.replace(connection, name, known.values(), filter(None, new))
        doubts.quarantine(connection, page, time, self.harvester.merger.quarantine_wait)

        progress.findings.add(found | {entry.first_id: UNREADABLE for entry in unreadable})
        progress.findings.checked += len(listed)
        progress.findings.missed += len(missed - {id for id, old in known.items() if old.since})
        progress.findings.refused |= self._nothing_listed
        progress.records += len(listed) - len(page.records) + len(compared)
        progress.moved_at = time.steady
        results.save_progress(connection, name, self.part, progress)

    def _unlisted(self, page: Page, first_id: int) -> list[int]:
        """The first stored ids in the page's range that it lacks, as many as fit in a request."""
        stored = select(records.c.id).where(
            records.c.record_type == self.name,
            records.c.id.between(first_id, self._last_id),
            ~records.c.vanished,
            *(~records.c.id.between(bad.first_id, bad.last_id) for bad in page.unreadable[:50]),
        )
        enough = len(page.records) + IDS_A_REQUEST
        with self.database.read() as connection:
            rows = bulk.read(connection, stored.order_by(records.c.id).limit(enough), tuple[int])
        return page.lacks(sorted(id for (id,) in rows))[:IDS_A_REQUEST]

    def _doubt(self, id: int, old: Doubt | None, found: str | None, now: float) -> Doubt | None:
        """What is known of a record, after this page has `found` a difference in it, or none."""
        was_due = old and old.due_at is not None and old.reason not in ABSENT
        if old and old.reason == CONTENT and not self._deep and not old.since:
            # Only a fetch or a deep audit can overrule a deep audit.
            return doubts.about(id, CONTENT, now, now) if found and self._repair else old
        if found in ABSENT:  # one that was absent before goes on waiting
            return old if old and old.reason in ABSENT else doubts.about(id, found, now, None)
        if found in SERVED and old and old.since:
            return msgspec.structs.replace(old, reason=found)
        if found in SERVED:
            return doubts.about(id, found, now, now if self._repair or was_due else None)
        if old and (was_due or old.seen_at >= (self._page.fetched_at or 0)):
            return old
        return doubts.about(id, found, now, now) if found and self._repair else None
