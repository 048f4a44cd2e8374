"""The comparison that the adapter makes by itself: after each backfill, and on a schedule.

Windows show only that time was covered. A census shows that the copy is complete.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

import structlog
from sqlalchemy import Connection, Row, select

from adapter.audit import repair, results
from adapter.audit.comparison import Comparison, Listing
from adapter.audit.read_ahead import read_ahead
from adapter.audit.results import Census, Progress
from adapter.harvest.coverage import UNFINISHED, covered_time, list_windows
from adapter.harvest.outages import Outages
from adapter.harvest.stored import raise_if_copy_has_some
from adapter.harvest.workers import Commit, Job, Unfinished
from adapter.model import RECORD_TYPES
from adapter.process.backoff import Backoff
from adapter.settings import Settings
from adapter.sierra.failures import SierraError
from adapter.store import leases
from adapter.store.leases import Lease
from adapter.store.schema import record_types

log = structlog.get_logger()

_PLANS = select(record_types).order_by(record_types.c.name)


@dataclass(frozen=True)
class CensusTaker:
    """The queue of censuses. Each type has its own, and any replica can read its next page."""

    comparison: Comparison
    outages: Outages
    settings: Settings
    backoff: Backoff
    not_again_after: float | None = None  # a one-off run's start, so that it makes one census

    def claim(
        self, connection: Connection, names: Collection[str], owner: str, now: float
    ) -> Job | None:
        for name, census, leased_until in self._wanted(connection, names, now):
            if max(leased_until, census.retry_at) <= now:
                if not census.progress:
                    census.progress = self.comparison.begin(connection)
                    results.save(connection, name, census)
                (lease := Lease(f"census {name}", owner)).take(connection, now)
                return partial(self._fetch, name, census.progress, lease)
        return None

    def unfinished(
        self, connection: Connection, names: Collection[str], now: float
    ) -> list[Unfinished]:
        return [
            Unfinished(name, census.progress and census.progress.next_id, leased, census.retry_at)
            for name, census, leased in self._wanted(connection, names, now)
        ]

    def _wanted(
        self, connection: Connection, names: Collection[str], now: float
    ) -> Iterator[tuple[str, Census, float]]:
        """Each census that can begin or go on, and when its lease ends."""
        for plan in connection.execute(_PLANS).all() if self.settings.audit_interval else ():
            if plan.name not in names or not plan.wanted_from:
                continue
            census = results.load(connection, plan.name)
            if census.progress and census.progress.began_at < (plan.census_asked_at or 0):
                census.progress = None  # a backfill has been asked for since it began
            if not census.progress:
                wanted = self._can_begin(connection, plan, census, now)
            else:  # once all is listed, it ends when its differences have been read again
                listing = census.progress.next_id is not None
                wanted = listing or not repair.under_way(connection, plan.name)
            if wanted:
                yield plan.name, census, leases.expiries(connection).get(f"census {plan.name}", 0)

    def _can_begin(
        self, connection: Connection, plan: Row[Any], census: Census, now: float
    ) -> bool:
        interval, length = self.settings.audit_interval, self.settings.window_length
        present, last = self.comparison.sierra.clock.now(), census.scheduled_from
        if not interval:
            return False
        if due := census.due(plan, interval, length, present):
            since = self.not_again_after
            if due > present or (since and last and last.began_at > since):
                return False
        # Wait for windows that were open when it fell due, or it would fetch their records by id.
        due = due or present - timedelta(seconds=now - (plan.census_asked_at or 0))
        return not any(
            window.kind == "backfill"
            or (window.kind == "live" and window.start <= min(due, present - length))
            for window in list_windows(connection, [plan.name], UNFINISHED)
        ) and any(s.start <= plan.wanted_from <= s.end for s in covered_time(connection, plan.name))

    def _fetch(self, name: str, progress: Progress, lease: Lease) -> Commit:
        try:
            listings, as_foreseen = read_ahead(self.comparison, RECORD_TYPES[name], progress)
            if any(listing.unconfirmed for listing in listings):
                raise_if_copy_has_some(self.comparison.database, name)
        except SierraError as error:
            log.error("census failed", type=name, error=str(error))
            self.outages.report(name, error)
            return partial(self._fail, name, error)
        return partial(self._commit, name, progress, lease, listings, as_foreseen)

    def _commit(
        self,
        name: str,
        asked: Progress,
        lease: Lease,
        listings: Sequence[Listing],
        as_foreseen: bool,
        connection: Connection,
    ) -> None:
        census, repairs = results.load(connection, name), self.settings.audit_repair
        if not lease.held(connection) or not (progress := census.progress) or progress != asked:
            return
        if listings:
            for listing in listings:
                self.comparison.commit(connection, progress, listing, repair=repairs)
            progress.can_read_ahead &= as_foreseen
            results.save(connection, name, Census(progress, census.result, census.scheduled_from))
        if progress.next_id is None and not repair.under_way(connection, name):
            if repairs:
                wait = self.settings.window_length.total_seconds()
                progress.findings.refused = not repair.schedule_removals(connection, name, wait)
            self.comparison.finish(connection, name, progress, repair=repairs)
            found = progress.findings
            say = log.warning if found.differences > found.repaired else log.info
            say("census complete", type=name, records=progress.records,
                differences=found.differences, repaired=found.repaired)  # fmt: skip

    def _fail(self, name: str, error: SierraError, connection: Connection) -> None:
        census = results.load(connection, name)
        census.error, census.failures = str(error), census.failures + 1
        if census.progress:  # or every retry would ask an ailing Sierra for several pages
            census.progress.can_read_ahead = False
        wait = self.backoff.after(census.failures)
        census.retry_at = self.comparison.database.now(connection) + wait
        results.save(connection, name, census)
