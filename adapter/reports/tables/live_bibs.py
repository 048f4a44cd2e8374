"""The rows of the bibs that some items or orders are on."""

from collections import defaultdict
from collections.abc import Collection

from sqlalchemy import Connection, select

from adapter.model import RecordType
from adapter.store import bulk
from adapter.store.report_schema import bibs
from adapter.store.schema import links
from adapter.store.streaming import AnyRow


def live_bibs(
    connection: Connection, kind: RecordType, ids: Collection[int], columns: tuple[str, ...]
) -> defaultdict[int, list[AnyRow]]:
    """For each record, by their numbers. A report shows it with the first."""
    if not ids:
        return defaultdict(list)
    query = (
        select(links.c.record_id, bibs.c.id, *bibs.c[columns])
        .join_from(links, bibs, bibs.c.id == links.c.bib_id)
        .where(links.c.record_type == kind.name, bulk.among(connection, links.c.record_id, ids))
        .where(~links.c.deleted, ~bibs.c.deleted)
    )
    found = defaultdict(list)
    for row in sorted(connection.execute(query).all(), key=lambda row: row.id):
        found[row.record_id].append(row)
    return found
