"""Tracks which items, holdings and orders belong to which bibs, now and formerly."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime

from sqlalchemy import Connection, select

from adapter.model import Record, RecordType
from adapter.store import bulk
from adapter.store.schema import links


def current_links(
    connection: Connection, kind: RecordType, ids: Collection[int]
) -> defaultdict[int, set[int]]:
    """The bibs that each of these records is on."""
    found = defaultdict(set)
    if ids and kind.link_field:
        for record_id, bib_id in connection.execute(
            select(links.c.record_id, links.c.bib_id).where(
                links.c.record_type == kind.name,
                bulk.among(connection, links.c.record_id, ids),
                ~links.c.deleted,
            )
        ).all():
            found[record_id].add(bib_id)
    return found


def link(
    connection: Connection, kind: RecordType, new: Sequence[Record], changed: Sequence[Record]
) -> dict[int, datetime]:
    """Link each record to the bibs that it names. Returns the touched bibs, with the latest date.

    An item that was on A and B, and now names B and C, ends its link to A, keeps B and gains C.
    All three are touched, since each one's transformable now reads differently.
    """
    if not kind.link_field:
        return {record.id: record.modified for record in (*new, *changed)}

    before = current_links(connection, kind, [record.id for record in changed])
    touches = [(record.modified, bib) for record in (*new, *changed) for bib in record.bib_ids]
    rows = []
    for record in changed:
        ended = before[record.id].difference(record.bib_ids)
        begun = set(record.bib_ids) - before[record.id]
        rows += [(kind.name, record.id, bib, bib in ended) for bib in ended | begun]
        touches += [(record.modified, bib) for bib in ended]
    bulk.upsert(connection, links, rows)
    bulk.insert(
        connection, links, [(kind.name, r.id, bib, False) for r in new for bib in r.bib_ids]
    )
    return {bib: modified for modified, bib in sorted(touches)}
