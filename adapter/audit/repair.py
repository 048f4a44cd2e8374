"""Settles doubts: asks Sierra for each record by id, and takes its answer whatever the dates.

Adding what Sierra serves can do no harm. Removing a record can, since consumers see it go. So a
record is removed only if it is still absent a window length after it was first found gone, and is
asked for again an hour and a day later.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from msgspec.structs import replace
from sqlalchemy import Connection

from adapter.audit.findings import too_many_gone
from adapter.harvest import doubts
from adapter.harvest.coverage import plan_of
from adapter.harvest.doubts import ABSENT, GONE, LONGEST_WAIT, REMOVED, STUB_GONE, Doubt
from adapter.harvest.jobs import Harvester, Job, Moment
from adapter.harvest.merger import Outcomes
from adapter.harvest.stored import latest_revision, refuse_if_copy_has_some
from adapter.model import RECORD_TYPES, Page
from adapter.sierra.pager import walk
from adapter.sierra.query import IDS_A_REQUEST, Query, by_ids
from adapter.store import leases, schema

_HOUR = 3600
_ALWAYS_ASKED = (*doubts.SERVED, doubts.DATES, doubts.AWAITED, doubts.UNREADABLE, REMOVED)


@dataclass
class Repairer:
    """The queue of doubts that are due."""

    harvester: Harvester
    removes: Collection[str]  # the types whose absent records it may remove
    wait: float  # before a removal
    force: bool = False  # to remove however many are gone
    part: str = "repair"
    outcomes: Outcomes = field(default_factory=Counter)

    def claim(self, at: Moment, owner: str) -> Job | None:
        for name, due in self._due(at, min(IDS_A_REQUEST, self.harvester.settings.page_size)):
            if leases.take(at.connection, f"repair {name}", owner, at.now):
                singles = [doubt for doubt in due if doubt.id == doubt.last_id]
                return Repair(self, name, singles or due[:1], latest_revision(at.connection))
        return None

    def unfinished(self, at: Moment) -> set[str]:
        return {name for name, _ in self._due(at, 1)}

    def refuses(self, connection: Connection, name: str) -> bool:
        """Whether too many are gone. They are then asked for ever more seldom, but not removed."""
        gone, held = doubts.counts(connection)[name][GONE], plan_of(connection, name).records
        return too_many_gone(gone, held) and not self.force

    def _due(self, at: Moment, most: int) -> Iterator[tuple[str, list[Doubt]]]:
        counts, columns = doubts.counts(at.connection), schema.doubts.c
        for name in (name for name in at.names if counts[name]):
            absent = ABSENT if self.wait or not self.refuses(at.connection, name) else [STUB_GONE]
            asked = columns.reason.in_([*_ALWAYS_ASKED, *(absent if name in self.removes else ())])
            if due := doubts.find(at.connection, name, asked, columns.due_at <= at.now, limit=most):
                yield name, due


class Repair(Job):
    """Some ids, or one range."""

    event, is_heavy = "repair failed", True

    def __init__(self, repairer: Repairer, name: str, asked: list[Doubt], revision: int) -> None:
        super().__init__(repairer, name)
        self._repairer, self._asked, self._revision = repairer, asked, revision

    def fetch(self) -> None:
        kind, first, by_person = RECORD_TYPES[self.name], self._asked[0], not self._repairer.wait
        query = Query(kind, first.filter, first.id, first.last_id)
        if first.id == first.last_id:
            (query,) = by_ids(kind, [doubt.id for doubt in self._asked])
        self._steps = list(walk(self.sierra, query, self.harvester.settings.page_size))
        if not self._repairer.force:
            refuse_if_copy_has_some(self.database, self._steps[-1], with_imports=by_person)

    def commit(self, connection: Connection) -> bool:
        merger, first = self.harvester.merger, self._steps[0].page
        ids = [doubt.id for doubt in self._asked]
        self.harvester.scheduler.check_clock(connection)  # a jump postpones their removals
        for step in self._steps:
            self._repairer.outcomes += merger.repair(connection, step.page, self._revision)
        # The merger has settled or quarantined what it could. One that has changed is asked again.
        known = doubts.find(connection, self.name, schema.doubts.c.id.in_(ids))
        unchanged = set(known).intersection(self._asked)
        served = {record.id for step in self._steps for record in step.page.records}
        left = [doubt for doubt in unchanged if doubt.id not in served or doubt.id < doubt.last_id]
        reasons, now = doubts.absences(connection, self.name, ids), self.database.now(connection)
        self._refuses = self._repairer.refuses(connection, self.name)
        following = [new for old in left if (new := self._after_absence(old, reasons[old.id], now))]
        removed = [doubt.id for doubt in following if doubt.reason == REMOVED]
        merger.repair(
            connection, Page(first.type, (), (), first.fetched_at, vanished=removed), self._revision
        )
        doubts.replace(connection, self.name, left, following)
        return True

    def _after_absence(self, doubt: Doubt, reason: str, now: float) -> Doubt | None:
        id, wait = doubt.id, self._repairer.wait
        if id < doubt.last_id:  # a range, which has now been read
            return None
        if not all(step.page.lacks([id]) for step in self._steps):  # it may be an entry with no id
            return replace(doubt, due_at=now + self.harvester.merger.quarantine_wait)
        if doubt.reason == REMOVED:
            return None if doubt.attempts else replace(doubt, due_at=now + LONGEST_WAIT, attempts=1)
        if doubt.reason == GONE and self._refuses:
            attempts = min(doubt.attempts + 1, 4)
            return replace(doubt, due_at=now + wait * 4**attempts, attempts=attempts)
        if doubt.reason in ABSENT and not (wait and self._steps[-1].unconfirmed):
            return doubts.about(id, REMOVED, now, now + _HOUR)
        return doubts.about(
            id, reason, now, now + wait if self.name in self._repairer.removes else None
        )
