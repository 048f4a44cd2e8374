"""A row for each order that is still awaited, the oldest first."""

from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, time

from sqlalchemy import ColumnElement, Connection, func, select

from adapter import model
from adapter.catalogue.json_values import or_none
from adapter.catalogue.readings.order import FULLY_PAID, OPEN_STATUSES
from adapter.reports.lists.collection import is_at
from adapter.reports.lists.options import LOCATION, STATUS, long_ago
from adapter.reports.lists.report import Options, Report, Rows
from adapter.reports.tables.live_bibs import live_bibs
from adapter.store.report_schema import orders
from adapter.store.streaming import AnyRow, batches
from adapter.times import AS_WRITTEN, local

order = orders.c
_ORDERED = func.coalesce(order.order_date, order.created_date).label("ordered")
_ORDERS = select(
    *(order.id, order.system_number, _ORDERED, order.order_date, order.received_date),
    *(order.status_code, order.vendor_record_code, order.fund_code, order.location_code),
    *(order.copies, order.estimated_price),
).order_by(_ORDERED.nulls_last(), order.id)
_OF_THE_BIB = ("title", "author", "system_number")


def _rows(connection: Connection, options: Options) -> Rows:
    """Bibs are read a batch at a time. In a join, all would be read before the first row."""
    with closing(batches(connection, _ORDERS.where(_awaited(options)))) as found:
        for batch in found:
            rows = [row for row in batch if _is_wanted(row, options)]
            on = live_bibs(connection, model.ORDERS, [row.id for row in rows], _OF_THE_BIB)
            for row in rows:
                id, number, _, _, received, *cells = row
                *_, title, author, bib = on[id][0] if on[id] else (None, None, None)
                received = or_none(date.fromisoformat, received)
                yield number, title, author, _ordered(row), *cells, bib, received


def _count(connection: Connection, options: Options) -> int | None:
    if options.locations or options.ordered_before:
        return None
    return connection.scalar(select(func.count()).where(_awaited(options)))


def _awaited(options: Options) -> ColumnElement[bool]:
    if options.statuses:
        return order.status_code.in_(options.statuses)
    paid = (order.status_code == FULLY_PAID) & order.received_date.is_(None)
    return order.status_code.in_(OPEN_STATUSES) | paid


def _is_wanted(row: AnyRow, options: Options) -> bool:
    before = options.ordered_before
    is_old = not before or ((when := _ordered(row)) and local(when, options.zone) < before)
    return bool(is_old) and is_at(row.location_code, options.locations)


def _ordered(row: AnyRow) -> datetime | None:
    is_a_day = row.order_date and row.order_date.time() == time(0)  # how a plain date is stored
    when: datetime | None = row.ordered.replace(tzinfo=AS_WRITTEN) if is_a_day else row.ordered
    return when


ORDERS = Report(
    "orders",
    "Open orders",
    "On order, partly paid, or paid but not received; the oldest first.",
    {
        "system_number": str,
        "title": str,
        "author": str,
        "ordered": datetime,
        "status_code": str,
        "vendor": str,
        "fund": str,
        "location_code": str,
        "copies": int,
        "price": float,
        "bib_system_number": str,
        "received": date,
    },
    ("system_number", "ordered", "title", "status_code", "vendor", "fund", "copies", "price"),
    _rows,
    [
        LOCATION,
        replace(STATUS, codes="order-status", help="Instead of those of the orders still awaited."),
        long_ago("ordered-before", "Ordered before", "Only older orders, to claim."),
    ],
    "--ordered-before 90d --output claims.xlsx",
    count=_count,
)
