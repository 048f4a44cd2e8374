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

from adapter.audit import results
from adapter.audit.comparison import Comparison
from adapter.audit.results import SCHEDULED, Progress
from adapter.harvest import doubts
from adapter.harvest.coverage import UNFINISHED, covered_time, list_windows, plans
from adapter.harvest.jobs import Harvester, Job, Moment

log = structlog.get_logger()


class Census:
    """The queue that begins each type's census, reads its pages, and ends it."""

    part = SCHEDULED

    def __init__(self, harvester: Harvester, *, once: bool) -> None:
        """A run that is made `once` makes one census at most."""
        self.harvester, self._settings = harvester, harvester.settings
        self._comparison = Comparison(harvester, SCHEDULED, self._settings.audit_repair)
        self._reader = self._comparison.reader()
        self._run_began_at = harvester.database.now() if once else None

    def claim(self, at: Moment, owner: str) -> Job | None:
        for name, change in self._changes_due(at):
            change(at.connection, name)
            return Job(self, name)  # so that the transaction is committed
        return self._reader.claim(at, owner)

    def unfinished(self, at: Moment) -> set[str]:
        return {name for name, _ in self._changes_due(at)} | self._reader.unfinished(at)

    def _changes_due(self, at: Moment) -> Iterator[tuple[str, Callable[[Connection, str], None]]]:
        connection, listing = at.connection, self._reader.unfinished(at)
        for plan in plans(connection, at.names):
            name, known = plan.name, results.load(connection, plan.name)
            progress, last = results.progress(connection, name), known.scheduled_from
            if not progress:
                if plan.wanted_from and self._can_begin(at, plan, known):
                    yield name, self._comparison.begin
            elif progress.began_at < max(plan.census_asked_at or 0, last.began_at if last else 0):
                yield name, self._comparison.abandon  # a backfill or an audit has overtaken it
            elif name not in listing and not doubts.being_repaired(connection, name):
                yield name, partial(self._finish, progress)

    def _can_begin(self, at: Moment, plan: Row[Any], known: results.Results) -> bool:
        interval, length = self._settings.audit_interval, self._settings.window_length
        assert interval, "there is no queue while the census is off"
        connection, present, last = (
            at.connection,
            self.harvester.sierra.clock.now(),
            known.scheduled_from,
        )
        if due := known.due(plan, interval, length, present):
            if last and self._run_began_at:
                due -= (due - last.ended) / 100  # a nightly run can start a little early
            if due > present or (last and last.began_at > (self._run_began_at or math.inf)):
                return False
        # Wait for windows that were open when it fell due, or it would fetch their records by id.
        due = due or present - timedelta(seconds=at.now - (plan.census_asked_at or 0))
        return not any(
            window.kind == "backfill"
            or (window.kind == "live" and window.start <= min(due, present - length))
            for window in list_windows(connection, [plan.name], UNFINISHED)
        ) and any(s.start <= plan.wanted_from <= s.end for s in covered_time(connection, plan.name))

    def _finish(self, progress: Progress, connection: Connection, name: str) -> None:
        if self._settings.audit_repair:
            doubts.plan_removals(connection, name, self._settings.window_length.total_seconds())
        found = self._comparison.finish(connection, name, progress)
        say = log.warning if found.differences > found.repaired else log.info
        say("census complete", type=name, records=progress.records,
            differences=found.differences, repaired=found.repaired)  # fmt: skip
