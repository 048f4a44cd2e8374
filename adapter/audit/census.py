"""The comparison that the adapter makes by itself: after each backfill, and on a schedule.

Windows show only that time was covered. A census shows that the copy is complete.
"""

import math
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from typing import Any

import structlog
from sqlalchemy import Connection, Row

from adapter.audit import results, slices
from adapter.audit.comparison import Comparison
from adapter.audit.results import SCHEDULED, Progress
from adapter.audit.slices import SLICE, SlicePage
from adapter.harvest import doubts, walks
from adapter.harvest.coverage import UNFINISHED, covered_time, list_windows, plan_of, plans
from adapter.harvest.jobs import Harvester, Job, Moment
from adapter.harvest.reader import Reader
from adapter.sierra.query import updated_after
from adapter.times import BEGINNING

log = structlog.get_logger()

_SECOND = timedelta(seconds=1)


class Census:
    """The queue that begins each type's census, reads its pages, and ends it."""

    part = SCHEDULED

    def __init__(self, harvester: Harvester, *, once: bool) -> None:
        """A run that is made `once` makes one census at most."""
        self.harvester, self._settings = harvester, harvester.settings
        self._comparison = Comparison(harvester, SCHEDULED, self._settings.audit_repair)
        size, of_slices = self._settings.page_size, partial(walks.of_kind, SLICE)
        self._readers = (
            self._comparison.reader(),
            Reader(harvester, SCHEDULED, of_slices, size, SlicePage),
        )
        self._run_began_at = harvester.database.now() if once else None

    def claim(self, at: Moment, owner: str) -> Job | None:
        for name, change in self._changes_due(at):
            change(at.connection, name)
            return Job(self, name)  # so that the transaction is committed
        readers = self._readers if self.harvester.may_do_heavy_work() else ()
        return next(filter(None, (reader.claim(at, owner) for reader in readers)), None)

    def unfinished(self, at: Moment) -> set[str]:
        listing = self._listing(at) if self.harvester.may_do_heavy_work() else set()
        return listing | {name for name, _ in self._changes_due(at)}

    def _listing(self, at: Moment) -> set[str]:
        return {name for reader in self._readers for name in reader.unfinished(at)}

    def _changes_due(self, at: Moment) -> Iterator[tuple[str, Callable[[Connection, str], None]]]:
        connection, listing = at.connection, self._listing(at)
        for plan in plans(connection, at.names):
            name, known = plan.name, results.load(connection, plan.name)
            progress, last = results.progress(connection, name), known.scheduled_from
            if not progress:
                if plan.wanted_from and self._can_begin(at, plan, known):
                    yield name, self._begin
            elif progress.began_at < max(plan.census_asked_at or 0, last.began_at if last else 0):
                yield name, self._comparison.abandon  # a backfill or an audit has overtaken it
            elif name not in listing and not doubts.being_repaired(connection, name):
                yield name, partial(self._finish, progress)

    def _can_begin(self, at: Moment, plan: Row[Any], known: results.Results) -> bool:
        interval, length = self._settings.audit_interval, self._settings.window_length
        assert interval, "there is no queue while the census is off"
        connection, last = at.connection, known.scheduled_from
        present = self.harvester.sierra.clock.now()
        if due := known.due(plan, interval, length, present):
            if last and self._run_began_at:
                due -= (due - last.ended) / 100  # a nightly run can start a little early
            if due > present or (last and last.began_at > (self._run_began_at or math.inf)):
                return False
        # Wait for windows that were open when it fell due, or it would fetch their records by id.
        due = due or present - timedelta(seconds=at.now - (plan.census_asked_at or 0))
        return (
            self.harvester.may_do_heavy_work()
            and not any(
                window.kind == "backfill"
                or (window.kind == "live" and window.start <= min(due, present - length))
                for window in list_windows(connection, [plan.name], UNFINISHED)
            )
            and any(
                s.start <= plan.wanted_from <= s.end for s in covered_time(connection, plan.name)
            )
        )

    def _begin(self, connection: Connection, name: str) -> None:
        now, steady = self.harvester.sierra.clock.now(), self.harvester.database.now(connection)
        known, plan = results.load(connection, name), plan_of(connection, name)
        last, in_full = known.scheduled_from, []
        after_backfill = (plan.census_asked_at or 0) > (last.began_at if last else 0)
        is_new = after_backfill or not known.compared  # then what has been read counts as compared
        if is_new and (read := slices.oldest_fetch(connection, name, now, steady)):
            known.compared = {0: max(read, known.compared_since or read)}
            results.save(connection, name, known)
        interval, deep = self._settings.audit_interval, self._settings.deep_audit_interval
        if interval and deep and not after_backfill:
            since = (
                now - last.ended + timedelta(seconds=last.ended_at - last.began_at)
                if last
                else interval
            )
            in_full = slices.next_slice(connection, name, known.next_slice, since, interval, deep)
        self._comparison.begin(connection, name, in_full)
        # A copy of recent time holds few of the records in a range, and must not read the others.
        dates = updated_after(plan.wanted_from - _SECOND) if plan.wanted_from > BEGINNING else None
        for first, end in in_full:
            walks.add(connection, name, SLICE, next_id=first, last_id=end, filter=dates)

    def _finish(self, progress: Progress, connection: Connection, name: str) -> None:
        if self._settings.audit_repair:
            doubts.plan_removals(connection, name, self._settings.window_length.total_seconds())
        found = self._comparison.finish(connection, name, progress)
        say = log.warning if found.differences > found.repaired else log.info
        say("census complete", type=name, records=progress.records,
            differences=found.differences, repaired=found.repaired)  # fmt: skip
