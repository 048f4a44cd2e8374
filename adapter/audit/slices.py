"""Content can change while its dates do not. So each census also compares a slice of ids in full.

The slices go round the ids in turn, so the next is always the one that was compared longest ago.
"""

import math
from dataclasses import replace
from datetime import datetime, timedelta

from sqlalchemy import Connection, func, select

from adapter.audit import results
from adapter.audit.differences import compare, expected
from adapter.audit.results import SCHEDULED, IdRange
from adapter.harvest import doubts
from adapter.harvest.coverage import plan_of
from adapter.harvest.doubts import CONTENT
from adapter.harvest.reader import WalkPage
from adapter.harvest.stored import latest_revision, refuse_if_copy_has_some
from adapter.harvest.walks import Walk
from adapter.model import LARGEST_ID
from adapter.sierra.client import Step
from adapter.sierra.privacy import PatronRule
from adapter.sierra.query import Query
from adapter.store import bulk, schema
from adapter.store.schema import records

SLICE = "slice"  # the kind of their walks
_GROWTH = 1.05  # so that a growing catalogue still comes round in time


def next_slice(
    connection: Connection,
    name: str,
    first_id: int,
    since: timedelta,
    interval: timedelta,
    deep: timedelta,
) -> list[IdRange]:
    """Two ranges if it goes past the last id. `since` is the time since the last census began."""
    # Censuses come a little less often than their interval. A long stop is not made up for at once.
    period = min(max(since, interval), 1.25 * interval)
    size = math.ceil(
        _GROWTH * plan_of(connection, name).records / max(1, int(deep / period + 0.05))
    )
    held = select(records.c.id).where(records.c.record_type == name, ~records.c.vanished)
    onwards = held.where(records.c.id >= first_id)
    if following := connection.scalar(onwards.order_by(records.c.id).offset(size).limit(1)):
        return [(first_id, following - 1)]
    size -= connection.scalars(select(func.count()).select_from(onwards.subquery())).one()
    following = connection.scalar(held.order_by(records.c.id).offset(size).limit(1))
    if not following or following >= first_id:
        return [(0, LARGEST_ID)]
    return [(first_id, LARGEST_ID), (0, following - 1)]


def oldest_fetch(
    connection: Connection, name: str, now: datetime, steady: float
) -> datetime | None:
    """When the record that was read longest ago was read. None if one came from a file."""
    live = (records.c.record_type == name) & ~records.c.vanished & ~records.c.deleted
    oldest = connection.scalar(select(func.min(func.coalesce(records.c.fetched_at, 0))).where(live))
    return None if oldest == 0 else now - timedelta(seconds=math.ceil(steady - (oldest or steady)))


class SlicePage(WalkPage):
    """It judges only content. The census's own walk sees every other difference."""

    event = "census failed"

    def read(self, query: Query) -> Step:
        with self.database.read() as connection:
            self._revision = latest_revision(connection)
        refuse_if_copy_has_some(self.database, step := super().read(query))
        return step

    def store(self, connection: Connection, walk: Walk, *, ended: bool) -> None:
        settings, name, time = self.harvester.settings, self.name, self.database.time(connection)
        progress, page = results.progress(connection, name), self.step.page
        assert progress, "a census's walks go with it"
        page = replace(page, records=[r for r in page.records if r.id <= walk.last_id])
        expect = expected(connection, name, settings, progress, self.sierra.clock.now())
        rule, ids = PatronRule(settings.patron_groups), schema.doubts.c.id
        compared, _ = compare(connection, page, expect, self._revision, rule)
        known = doubts.singles(connection, name, bulk.among(connection, ids, compared))
        differing = [id for id, found in compared.items() if found == CONTENT]
        # An earlier finding ends if the record now agrees, or else begins again.
        judged = {id for id, found in compared.items() if found in (None, CONTENT)}
        old = {
            id
            for id in judged & known.keys()
            if known[id].reason == CONTENT and not known[id].since
        }
        due_at = time.steady if settings.audit_repair else None
        new = [
            doubts.about(id, CONTENT, time.steady, due_at)
            for id in differing
            if id in old or id not in known
        ]
        doubts.replace(connection, name, [known[id] for id in old], new)
        doubts.quarantine(connection, page, time, self.harvester.merger.quarantine_wait)
        progress.findings.add(dict.fromkeys(differing, CONTENT))
        progress.moved_at = time.steady
        results.save_progress(connection, name, SCHEDULED, progress)
