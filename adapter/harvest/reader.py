"""Reads walks, a page at a time. Each page commits together with its walk's cursor."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import structlog
from sqlalchemy import Connection

from adapter.harvest import walks
from adapter.harvest.jobs import Harvester, Job, Moment
from adapter.harvest.stored import refuse_if_copy_has_some, stubs_held
from adapter.harvest.walks import Walk
from adapter.model import Page
from adapter.sierra.client import Step
from adapter.sierra.failures import SierraError
from adapter.sierra.pager import next_step
from adapter.sierra.query import Query, local_dates
from adapter.sierra.survey import Run, survey
from adapter.times import Span, iso

log = structlog.get_logger()

_LONG_WALK_PAGES = 5


@dataclass
class Reader:
    """The queue of the walks that `choose` picks from all that are unfinished."""

    harvester: Harvester
    part: str
    choose: Callable[[list[Walk]], list[Walk]]
    page_size: int
    job: Callable[["Reader", Walk], Job]

    def claim(self, at: Moment, owner: str) -> Job | None:
        chosen = self.choose(walks.unfinished(at.connection, at.names))
        walk = walks.claim(at.connection, chosen, owner, at.now, self.page_size)
        return self.job(self, walk) if walk else None

    def unfinished(self, at: Moment) -> set[str]:
        return {walk.record_type for walk in self.choose(walks.unfinished(at.connection, at.names))}


class WalkPage(Job):
    """The next page of any walk. A subclass says what becomes of its records."""

    def __init__(self, reader: Reader, walk: Walk) -> None:
        super().__init__(reader, walk.record_type)
        self.walk, self.full_size, self.is_heavy = walk, reader.page_size, not walk.is_poll
        self.size = min(walk.page_size or self.full_size, self.full_size)

    def read(self, query: Query) -> Step:
        step, self.size = next_step(self.sierra, query, self.size, self.full_size)
        return step

    def store(self, connection: Connection, walk: Walk, *, ended: bool) -> None:
        raise NotImplementedError

    def fetch(self) -> None:
        self.step = self.read(self.walk.query)
        self._run = self._survey()

    def commit(self, connection: Connection) -> bool:
        # The lease may have lapsed, or an idle worker may have taken the walk's upper half.
        if not (walk := walks.still_held(connection, self.walk)):
            return False
        rest, run = self.step.rest, self._run
        if not rest or rest.first_id > walk.last_id:
            walks.finish(connection, walk)
            self.store(connection, walk, ended=True)
            return True
        after = walk.after_page(self.step.page.records, rest.first_id)
        after = replace(after, page_size=self.size if self.size < self.full_size else None)
        if run and run.next_run:
            walks.divide(connection, after, run.next_run)
        walks.advance(connection, replace(after, highest_id=run.highest_id) if run else after)
        if moved := after.next_id > walk.next_id:
            self.store(connection, walk, ended=False)
        return moved

    def _survey(self) -> Run | None:
        """Once for each walk that proves long. A short one is not worth the requests."""
        walk, records, rest = self.walk, self.step.page.records, self.step.rest
        wide = len(records) >= self.full_size and not walk.is_poll
        if (
            records
            and rest
            and walk.highest_id is None
            and (wide or walk.pages + 1 >= _LONG_WALK_PAGES)
        ):
            return survey(self.sierra, rest, records[-1].id - records[0].id + 1)
        return None


class WindowPage(WalkPage):
    event = "window failed"

    def read(self, query: Query) -> Step:
        step = self._skip_known_stubs(query) or super().read(query)
        refuse_if_copy_has_some(self.database, step)
        return step

    def store(self, connection: Connection, walk: Walk, *, ended: bool) -> None:
        merger, scheduler, page = self.harvester.merger, self.harvester.scheduler, self.step.page
        # Polls read the overlap and the day's deletions again at every tick.
        merger.merge(connection, page, archive="changes" if walk.is_poll else "all")
        if not walk.span:
            return
        time = self.database.time(connection)
        walks.note_progress(connection, walk, len(page.records), time.steady)
        if ended and (records := scheduler.complete_if_read(connection, walk)) is not None:
            start, end = map(iso, walk.span)
            log.info("window complete", type=self.name, start=start, end=end, records=records)

    def fail(self, connection: Connection) -> None:
        if walk := walks.still_held(connection, self.walk):
            walks.fail(connection, walk, str(self.error))

    def _skip_known_stubs(self, query: Query) -> Step | None:
        """Sierra dates a deletion only by day, so every poll lists two or three days of them.

        After a weeding those are many pages. If the copy's 1,000th stub from here is Sierra's
        1,000th too, none has been added before it, unless another has left. So the last poll that
        has a date still reads all of it.
        """
        walk, span = self.walk, self.walk.span
        if not (span and walk.is_poll and walk.deletions and walk.records >= self.full_size):
            return None
        first, last = local_dates(span)
        if first < local_dates(Span(span.end, span.end))[0]:
            return None
        known = stubs_held(self.database, query, first, last, self.full_size)
        with suppress(SierraError):  # the page is then read as usual
            nth = replace(query, offset=len(known) - 1)
            if len(known) == self.full_size and self.sierra.first_id(nth, attempts=1) == known[-1]:
                return Step(Page(query.type), query.after(known[-1]))
        return None
