"""Reads records again now, outside any window: by id, or under embargo."""

from collections import Counter
from collections.abc import Iterable
from datetime import timedelta

from sqlalchemy import select

from adapter.harvest.jobs import Harvester
from adapter.harvest.merger import Archiving, Outcomes
from adapter.harvest.stored import latest_revision, refuse_if_copy_has_some
from adapter.model import HOLDINGS
from adapter.sierra.computed import EMBARGO_NOTE
from adapter.sierra.pager import walk
from adapter.sierra.query import Query, by_ids, updated_in
from adapter.store.schema import documents
from adapter.times import Span

RECENT_HOLDINGS = timedelta(days=90)


def refetch(
    harvester: Harvester, queries: Iterable[Query], found: set[int], archive: Archiving = "all"
) -> Outcomes:
    """Merge all that matches, and add the ids that Sierra has to `found`."""
    database, outcomes = harvester.database, Counter[str]()
    with database.read() as connection:
        revision = latest_revision(connection)
    for query in queries:
        for step in walk(harvester.sierra, query, harvester.settings.page_size):
            refuse_if_copy_has_some(database, step)
            with database.write() as connection:
                outcomes += harvester.merger.repair(
                    connection, step.page, revision, archive=archive
                )
                revision = latest_revision(connection)
            found.update(record.id for record in step.page.records)
            found.update(entry.first_id for entry in step.page.unreadable)
    return outcomes


def refetch_embargoed(harvester: Harvester) -> Outcomes:
    """Sierra recomputes an embargoed 863 on each request, and coverage loads leave no date."""
    noted = (documents.c.record_type == HOLDINGS.name) & documents.c.data.contains(EMBARGO_NOTE)
    with harvester.database.read() as connection:
        ids = set(connection.scalars(select(documents.c.id).where(noted)))
    now, seen = harvester.sierra.clock.now(), set[int]()
    recent = Query(HOLDINGS, updated_in(Span(now - RECENT_HOLDINGS, now)))
    outcomes = refetch(harvester, [recent], seen, "changes")
    return outcomes + refetch(harvester, by_ids(HOLDINGS, sorted(ids - seen)), seen, "changes")
