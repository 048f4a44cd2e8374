"""A record's links, counted and a page at a time."""

from typing import Any

from sqlalchemy import CTE, Connection, Row, func, literal, select

from adapter.catalogue.lookup import RecordRef
from adapter.model import BIBS
from adapter.store.schema import links, transformables


def feed_entry(connection: Connection, bib_id: int) -> Row[*tuple[Any, ...]] | None:
    query = select(transformables).where(transformables.c.bib_id == bib_id)
    return connection.execute(query).first()


def link_counts(connection: Connection, ref: RecordRef) -> dict[tuple[str, bool], int]:
    """By the type at the other end, and whether the link has ended."""
    link = _links_of(ref).c
    counted = select(link.type, link.ended, func.count()).group_by(link.type, link.ended)
    return {(name, ended): count for name, ended, count in connection.execute(counted)}


def linked_ids(
    connection: Connection,
    ref: RecordRef,
    type: str,
    *,
    limit: int,
    ended: bool = False,
    after: int = -1,
    skip: int = 0,
) -> list[int]:
    link = _links_of(ref).c
    query = select(link.id).where(link.type == type, link.ended == ended, link.id > after)
    return list(connection.scalars(query.order_by(link.id).offset(skip).limit(limit)))


def _links_of(ref: RecordRef) -> CTE:
    link = links.c
    if ref.type is BIBS:
        query = select(link.record_type.label("type"), link.record_id.label("id"))
        query = query.where(link.bib_id == ref.number)
    else:
        query = select(literal(BIBS.name).label("type"), link.bib_id.label("id"))
        query = query.where(link.record_type == ref.type.name, link.record_id == ref.number)
    # Materialized, or a planner may walk every item in the catalogue to save itself a sort.
    return query.add_columns(link.deleted.label("ended")).cte().prefix_with("MATERIALIZED")
