"""Tracks which items, holdings and orders belong to which bibs, now and formerly."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from operator import itemgetter

from sqlalchemy import Connection

from adapter.catalogue.transformables import Link, links_of
from adapter.model import Record, RecordType
from adapter.store import bulk
from adapter.store.schema import links


def current_links(
    connection: Connection, kind: RecordType, ids: Collection[int]
) -> defaultdict[int, set[int]]:
    """The bibs that each of these records is on."""
    return _current(links_of(connection, kind, ids))


def link(
    connection: Connection,
    kind: RecordType,
    new: Sequence[Record],
    changed: Sequence[Record],
    old_links: Sequence[Link],
) -> dict[int, datetime]:
    """Link each record to the bibs that it names. Returns the touched bibs, with the latest date.

    An item that was on A and B, and now names B and C, ends its link to A, keeps B and gains C.
    All three are touched, since each one's transformable now reads differently.
    """
    if not kind.link_field:
        return {record.id: record.modified for record in (*new, *changed)}

    before = _current(old_links)
    relinked, touches = [], [(r.modified, r.bib_ids) for r in new]
    for record in changed:
        were, are = before[record.id], set(record.bib_ids)
        relinked += [(record.id, bib, bib not in are) for bib in were ^ are]
        touches.append((record.modified, tuple(were | are)))
    bulk.upsert(connection, links, relinked, record_type=kind.name)
    first = [(record.id, bib) for record in new for bib in record.bib_ids]
    bulk.insert(connection, links, first, record_type=kind.name, deleted=False)
    touches.sort(key=itemgetter(0))
    return {bib: modified for modified, bibs in touches for bib in bibs}


def _current(found: Sequence[Link]) -> defaultdict[int, set[int]]:
    bibs = defaultdict(set)
    for record_id, bib_id, ended in found:
        if not ended:
            bibs[record_id].add(bib_id)
    return bibs
