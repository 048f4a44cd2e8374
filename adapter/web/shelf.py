"""Browses the items in shelf order, from the start of a call number."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import Connection, Row, select, tuple_

from adapter.catalogue.call_numbers import CallNumber, shelf_key
from adapter.catalogue.readings.item import status_name
from adapter.reports.lists.collection import each_location
from adapter.reports.tables.build import REPORTING
from adapter.search.find import checked
from adapter.store.report_schema import bibs, items
from adapter.web.replies import page
from adapter.web.source import Copy

routes = APIRouter(include_in_schema=False)

ROWS_A_PAGE = 25
ItemNumber = Annotated[int | None, Query(ge=0, lt=2**63)]
Place = tuple[str, int]  # a shelf key and an item's number
_CLASS = re.compile(r"[A-Za-z]{1,3} ?[0-9]{1,4}(?:[. ].*)?|[0-9]{3}(?:[. ].*)?|[A-Z]{1,2}")
_SHOWN = "id shelf_key shelf_call_number volume location_code status_code status_display due_date"


def starts_call_number(text: str) -> bool:
    """Whether it looks like a class of LC or Dewey."""
    return _CLASS.fullmatch(text.strip()) is not None


@routes.get("/shelf")
def shelf_page(
    request: Request, copy: Copy, q: str = "", after: ItemNumber = None, before: ItemNumber = None
) -> Response:
    """`after` and `before` are the items at the ends of a neighbouring page."""
    text = checked(q)
    copy.builders.catch_up(REPORTING)
    with copy.database.read() as connection:
        edge = before or after
        key = connection.scalar(select(items.c.shelf_key).where(items.c.id == edge))
        place = (key, edge) if key and edge else (_start(connection, text), 0)
        backwards = bool(key and before)
        rows = _beside(connection, place, ROWS_A_PAGE, backwards=backwards)
        ends = [(row.shelf_key, row.id) for row in rows] or [place]
        earlier = _beside(connection, ends[0], 1, backwards=True)
        later = _beside(connection, ends[-1], 1)
        tables = REPORTING.freshness(connection)
    shown = [(row, status_name(row.status_code, row.status_display, row.due_date)) for row in rows]
    return page(
        request, "shelf.html", rows=shown, earlier=bool(earlier), later=bool(later), tables=tables
    )


def _start(connection: Connection, text: str) -> str:
    """The start of a key, without the marks that end its parts."""
    key = shelf_key(CallNumber.parse(text)).partition(" !")[0]
    if not re.fullmatch("[A-Za-z]{1,3}", text):
        return key
    # Letters alone are a local run if the library has one, such as DVD, and else a class of LC.
    first = _beside(connection, (key, 0), 1)
    is_local = first and first[0].shelf_key.startswith(f"{key} ")
    return key if is_local else _start(connection, f"{text}0")


def _beside(
    connection: Connection, place: Place, limit: int, *, backwards: bool = False
) -> list[Row[*tuple[Any, ...]]]:
    """The nearest items to one side, in shelf order. The index is read a location at a time."""
    item, found = items.c, list[Row[*tuple[Any, ...]]]()
    here = tuple_(item.shelf_key, item.id)
    order = (item.shelf_key.desc(), item.id.desc()) if backwards else (item.shelf_key, item.id)
    query = (
        select(*item[tuple(_SHOWN.split())], item.suppressed, item.bib_id, bibs.c.title)
        .outerjoin_from(items, bibs, bibs.c.id == item.bib_id)
        .where(item.shelf_key.is_not(None), here < place if backwards else here > place)
        .order_by(*order)
        .limit(limit)
    )
    for location in each_location(connection):
        found += connection.execute(query.where(location))
    found.sort(key=lambda row: (row.shelf_key, row.id))
    return found[-limit:] if backwards else found[:limit]
