"""A row for each order that is still awaited, the oldest first."""

from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, time

from sqlalchemy import Connection, func, or_, select

from adapter.catalogue.json_values import or_none
from adapter.catalogue.readings.order import FULLY_PAID, OPEN_STATUSES
from adapter.reports.lists.collection import is_at
from adapter.reports.lists.options import LOCATION, STATUS, long_ago
from adapter.reports.lists.report import Options, Report, Rows
from adapter.reports.tables.suspects import FIRST_BIB
from adapter.store.report_schema import bibs, orders
from adapter.store.streaming import stream
from adapter.times import AS_WRITTEN, local

order = orders.c


def _rows(connection: Connection, options: Options) -> Rows:
    awaited = [order.status_code.in_(options.statuses or OPEN_STATUSES)]
    paid = (
        []
        if options.statuses
        else [(order.status_code == FULLY_PAID) & order.received_date.is_(None)]
    )
    ordered = func.coalesce(order.order_date, order.created_date)
    query = (
        select(
            *(order.system_number, bibs.c.title, bibs.c.author, ordered, order.status_code),
            *(order.vendor_record_code, order.fund_code, order.location_code, order.copies),
            *(order.estimated_price, bibs.c.system_number, order.received_date, order.order_date),
        )
        .select_from(orders.outerjoin(bibs, bibs.c.id == FIRST_BIB))
        .where(or_(*awaited, *paid))
        .order_by(ordered.nulls_last(), order.id)
    )
    before = options.ordered_before
    with closing(stream(connection, query)) as rows:
        for row in rows:
            number, title, author, when, *cells, received, order_date = row
            if order_date and order_date.time() == time(0):  # how a plain date is stored
                when = when.replace(tzinfo=AS_WRITTEN)
            is_old = not before or (when and local(when, options.zone) < before)
            if is_old and is_at(row.location_code, options.locations):
                yield number, title, author, when, *cells, or_none(date.fromisoformat, received)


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
)
