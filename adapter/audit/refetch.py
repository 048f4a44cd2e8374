"""Reads records again outside any window: by id, under embargo, or out of the quarantine."""

from collections import Counter
from collections.abc import Collection, Iterable
from datetime import timedelta

from sqlalchemy import delete, select

from adapter.harvest import doubts
from adapter.harvest.merger import Merger, Outcomes
from adapter.harvest.stored import latest_revision, raise_if_copy_has_some
from adapter.model import HOLDINGS, RECORD_TYPES, RecordType
from adapter.sierra.client import Sierra
from adapter.sierra.computed import EMBARGO_NOTE
from adapter.sierra.pager import walk
from adapter.sierra.query import Query, by_ids, updated_in
from adapter.store.database import Database
from adapter.store.schema import documents, quarantine
from adapter.times import Span

RECENT_HOLDINGS = timedelta(days=90)
_LONGEST_QUARANTINE_WAIT = 86400


class Refetcher:
    def __init__(self, database: Database, sierra: Sierra, merger: Merger, page_size: int) -> None:
        self._database = database
        self._sierra = sierra
        self._merger = merger
        self._page_size = page_size

    def read(self, queries: Iterable[Query], found: set[int] | None = None) -> Outcomes:
        """Merge all that matches, and add the ids that Sierra has to `found`."""
        outcomes: Outcomes = Counter()
        for query in queries:
            revision = self._revision()
            for step in walk(self._sierra, query, self._page_size):
                page = step.page
                if step.unconfirmed:
                    raise_if_copy_has_some(self._database, page.type.name)
                with self._database.write() as connection:
                    if query.ids:  # Sierra's answer about a record wins whatever its date
                        outcomes += self._merger.repair(connection, page, revision)
                    else:
                        outcomes += self._merger.merge(connection, page)
                    revision = latest_revision(connection)
                if found is not None:
                    found.update(record.id for record in page.records)
                    found.update(entry.first_id for entry in page.unreadable)
        return outcomes

    def embargoed(self) -> Outcomes:
        """Sierra recomputes an embargoed 863 on each request, and coverage loads leave no date."""
        with self._database.read() as connection:
            noted = select(documents.c.id).where(
                documents.c.record_type == HOLDINGS.name, documents.c.data.contains(EMBARGO_NOTE)
            )
            ids = set(connection.scalars(noted))
        now, seen = self._sierra.clock.now(), set[int]()
        outcomes = self.read([Query(HOLDINGS, updated_in(Span(now - RECENT_HOLDINGS, now)))], seen)
        return outcomes + self.read(by_ids(HOLDINGS, sorted(ids - seen)))

    def quarantined(self, names: Collection[str], wait: float = 0) -> Outcomes:
        """Try each entry that has rested for `wait` seconds an attempt, or for a day."""
        outcomes: Outcomes = Counter()
        for name in names:
            outcomes += self._retry(RECORD_TYPES[name], wait)
        return outcomes

    def _revision(self) -> int:
        with self._database.read() as connection:
            return latest_revision(connection)

    def _retry(self, kind: RecordType, wait: float) -> Outcomes:
        ours = quarantine.c.record_type == kind.name
        with self._database.read() as connection:
            began = self._database.now(connection)
            due = [
                row
                for row in connection.execute(select(quarantine).where(ours))
                if began - row.tried_at >= min(wait * row.attempts, _LONGEST_QUARANTINE_WAIT)
            ]
        if not due:
            return Counter()
        singles = sorted(row.first_id for row in due if row.first_id == row.last_id)
        ranges = [
            Query(kind, r.filter, r.first_id, r.last_id) for r in due if r.first_id < r.last_id
        ]
        found = set[int]()
        outcomes = self.read([*by_ids(kind, singles), *ranges], found)
        # Whatever still cannot be read has just been admitted again, with a later time.
        with self._database.write() as connection:
            # One reply that lacks a record does not show that Sierra no longer has it.
            absent = dict.fromkeys(set(singles) - found, doubts.ABSENT)
            doubts.add(connection, kind.name, absent, seen_at=began, due_at=began)
            for row in due:
                key = (
                    quarantine.c[name] == getattr(row, name)
                    for name in ("first_id", "last_id", "filter")
                )
                connection.execute(
                    delete(quarantine).where(ours, *key, quarantine.c.tried_at < began)
                )
        return outcomes
