"""Reads windows, a page at a time. Each page commits together with its walk's cursor."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import structlog
from sqlalchemy import Connection

from adapter.harvest import outages, walks
from adapter.harvest.merger import Merger
from adapter.harvest.outages import Outages
from adapter.harvest.scheduler import Scheduler
from adapter.harvest.stored import raise_if_copy_has_some
from adapter.harvest.walks import Walk
from adapter.harvest.workers import Commit, Job, Unfinished
from adapter.process.backoff import Backoff
from adapter.sierra.client import Sierra, Step
from adapter.sierra.failures import SierraError
from adapter.sierra.pager import next_step
from adapter.sierra.survey import Run, survey
from adapter.store.database import Database
from adapter.times import iso

log = structlog.get_logger()

_LONG_WALK_PAGES = 5


@dataclass(frozen=True)
class Reader:
    """The queue of the walks that `choose` picks from all that are unfinished."""

    database: Database
    sierra: Sierra
    scheduler: Scheduler
    merger: Merger
    outages: Outages
    backoff: Backoff
    page_size: int
    choose: Callable[[list[Walk]], list[Walk]]

    def claim(
        self, connection: Connection, names: Collection[str], owner: str, now: float
    ) -> Job | None:
        walk = walks.claim(connection, self._walks(connection, names), owner, now, self.page_size)
        return partial(self._fetch, walk) if walk else None

    def unfinished(
        self, connection: Connection, names: Collection[str], now: float
    ) -> list[Unfinished]:
        return [
            Unfinished(walk.record_type, (walk.id, walk.next_id), walk.leased_until, walk.retry_at)
            for walk in self._walks(connection, names)
        ]

    def _walks(self, connection: Connection, names: Collection[str]) -> list[Walk]:
        return self.choose([w for w in walks.unfinished(connection) if w.record_type in names])

    def _fetch(self, walk: Walk) -> Commit:
        size = min(walk.page_size or self.page_size, self.page_size)
        try:
            step, size = next_step(self.sierra, walk.query, size, self.page_size)
            if step.unconfirmed:
                raise_if_copy_has_some(self.database, walk.record_type)
        except SierraError as error:
            log.error("window failed", **_named(walk), error=str(error))
            self.outages.report(walk.record_type, error)
            return partial(self._fail, walk, error)
        reduced = size if size < self.page_size else None
        return partial(self._commit, walk, step, reduced, self._survey(walk, step))

    def _commit(
        self, asked: Walk, step: Step, size: int | None, run: Run | None, connection: Connection
    ) -> None:
        # The lease may have lapsed, or an idle worker may have taken the walk's upper half.
        if not (walk := walks.still_held(connection, asked)):
            return
        # Live windows read the overlap and the day's deletions again at every tick.
        self.merger.merge(connection, step.page, archive="changes" if walk.is_live else "all")
        time = self.database.time(connection)
        if step.rest is None or step.rest.first_id > walk.next_id:
            walks.note_progress(connection, walk, len(step.page.records), time.steady)
            outages.store_error(connection, [walk.record_type], None)
        if step.rest and step.rest.first_id <= walk.last_id:
            walk = replace(walk.after_page(step.page.records, step.rest.first_id), page_size=size)
            if run and run.next_run:
                walks.divide(connection, walk, run.next_run)
            walks.advance(connection, replace(walk, highest_id=run.highest_id) if run else walk)
            return
        self.scheduler.check_clock(connection)  # never cover time that has not passed
        if walks.finish(connection, walk):
            records = walks.complete(connection, walk, time.wall)
            log.info("window complete", **_named(walk), records=records)

    def _survey(self, walk: Walk, step: Step) -> Run | None:
        """Once for each walk that proves long. A short one is not worth the requests."""
        records = step.page.records
        full = len(records) >= self.page_size
        long = walk.pages + 1 >= _LONG_WALK_PAGES or (full and walk.kind == "backfill")
        if records and step.rest and long and walk.highest_id is None:
            return survey(self.sierra, step.rest, records[-1].id - records[0].id + 1)
        return None

    def _fail(self, asked: Walk, error: SierraError, connection: Connection) -> None:
        outages.store_error(connection, [asked.record_type], error)
        if walk := walks.still_held(connection, asked):
            retry_at = self.database.now(connection) + self.backoff.after(walk.failures + 1)
            walks.fail(connection, walk, str(error), retry_at)


def _named(walk: Walk) -> dict[str, str]:
    return {"type": walk.record_type, "start": iso(walk.window_start), "end": iso(walk.window_end)}
