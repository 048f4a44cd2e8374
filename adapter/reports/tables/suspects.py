"""Notes the records whose fault depends on other records, so that `errors` scans no table."""

from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, delete, func, literal, select

from adapter.catalogue.transformables import attached_to, links_of
from adapter.model import BIBS, CHILD_TYPES, ITEMS, ORDERS
from adapter.store import bulk
from adapter.store.report_schema import bibs, items, orders, suspects
from adapter.store.schema import links

link, _live = links.c, bibs.alias("live")
# Counts, since PostgreSQL would answer EXISTS on a new table by reading all of it.
_LIVE_BIBS = (
    select(func.count())
    .join_from(links, _live, _live.c.id == link.bib_id)
    .where(link.record_type == ORDERS.name, link.record_id == orders.c.id)
    .where(~link.deleted, ~_live.c.deleted)
    .scalar_subquery()
)
_ATTACHED = select(func.count()).where(link.bib_id == bibs.c.id, ~link.deleted).scalar_subquery()


def suspected(table: Table, fault: str) -> ColumnElement[bool]:
    return table.c.id.in_(select(suspects.c.id).where(suspects.c.fault == fault))


def shared_barcodes(of: ColumnElement[bool]) -> Select[Any]:
    """Those of these items that another item has too."""
    keys = select(items.c.barcode_key).where(of).distinct().subquery()
    twin = items.alias("twin").c.barcode_key
    count = select(func.count()).where(twin == keys.c.barcode_key).scalar_subquery()
    return select(keys.c.barcode_key).where(count > 1)


def update(connection: Connection, changed: Mapping[str, Collection[int]]) -> None:
    """Once the rows of these records have been replaced. Ended links name the bibs they left."""
    bib_ids, order_ids = {*changed[BIBS.name]}, {*changed[ORDERS.name]}
    order_ids.update(id for type, id, _ in attached_to(connection, bib_ids) if type == ORDERS.name)
    for kind in CHILD_TYPES:
        bib_ids.update(bib for _, bib, _ in links_of(connection, kind, changed[kind.name]))
    _redo(connection, "nothing-attached", bibs, bib_ids, _ATTACHED == 0)
    _redo(connection, "no-bib", orders, order_ids, _LIVE_BIBS == 0)
    # Of items that share a barcode, all but the first written are noted, and stay so until they
    # change. That is enough to find the barcode, which the report then checks.
    if ids := changed[ITEMS.name]:
        keys = connection.scalars(shared_barcodes(bulk.among(connection, items.c.id, ids))).all()
        _redo(connection, "barcode-repeated", items, ids, items.c.barcode_key.in_(keys))


def _redo(
    connection: Connection,
    fault: str,
    table: Table,
    ids: Collection[int],
    wrong: ColumnElement[bool],
) -> None:
    if ids:
        noted = suspects.c.fault == fault, bulk.among(connection, suspects.c.id, ids)
        connection.execute(delete(suspects).where(*noted))
        these = bulk.among(connection, table.c.id, ids)
        found = select(literal(fault), table.c.id).where(these, ~table.c.deleted, wrong)
        connection.execute(suspects.insert().from_select(["fault", "id"], found))
