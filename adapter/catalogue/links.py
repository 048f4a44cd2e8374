"""A record's links, counted and a page at a time."""

from typing import Any

from sqlalchemy import CTE, Connection, Row, func, literal, select

from adapter.catalogue.lookup import Meant
from adapter.model import BIBS
from adapter.store.schema import links, transformables


def feed_entry(connection: Connection, bib_id: int) -> Row[*tuple[Any, ...]] | None:
    query = select(transformables).where(transformables.c.bib_id == bib_id)
    return connection.execute(query).first()


def link_counts(connection: Connection, meant: Meant) -> dict[tuple[str, bool], int]:
    """By the type at the other end, and whether the link has ended."""
    its = _links_of(meant).c
    counted = select(its.type, its.ended, func.count()).group_by(its.type, its.ended)
    return {(name, ended): count for name, ended, count in connection.execute(counted)}


def linked_ids(
    connection: Connection,
    meant: Meant,
    type: str,
    *,
    limit: int,
    ended: bool = False,
    after: int = -1,
    skip: int = 0,
) -> list[int]:
    its = _links_of(meant).c
    query = select(its.id).where(its.type == type, its.ended == ended, its.id > after)
    return list(connection.scalars(query.order_by(its.id).offset(skip).limit(limit)))


def _links_of(meant: Meant) -> CTE:
    link = links.c
    if meant.type is BIBS:
        query = select(link.record_type.label("type"), link.record_id.label("id"))
        query = query.where(link.bib_id == meant.number)
    else:
        query = select(literal(BIBS.name).label("type"), link.bib_id.label("id"))
        query = query.where(link.record_type == meant.type.name, link.record_id == meant.number)
    # Materialized, or a planner may walk every item in the catalogue to save itself a sort.
    return query.add_columns(link.deleted.label("ended")).cte().prefix_with("MATERIALIZED")
