"""The reports that have a row for each item, in shelf order."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Select,
    cast,
    exists,
    func,
    literal_column,
    or_,
    select,
    true,
)

from adapter.catalogue.readings.item import (
    AVAILABLE,
    CODES_OF_LOANS,
    IN_TRANSIT,
    ON_LOAN,
    status_name,
)
from adapter.catalogue.transformables import attached_to
from adapter.model import BIBS, ITEMS
from adapter.reports.files.formats import Row
from adapter.reports.lists.collection import each_location, location_codes
from adapter.reports.lists.options import (
    FROM,
    ITEM_TYPE,
    LOCATION,
    MATERIAL,
    STATUS,
    long_ago,
    number,
)
from adapter.reports.lists.report import Options, Report, Rows, days_ago
from adapter.store import bulk
from adapter.store.report_schema import ByteOrder, bibs, items
from adapter.store.schema import links
from adapter.store.streaming import AnyRow, stream
from adapter.times import AS_WRITTEN, local

MISSING_STATUSES = ("m", "z", "n", "$", IN_TRANSIT)
_THREE_YEARS = 3 * 365 + 1
Query = Select[*tuple[Any, ...]]
Sources = dict[str, tuple[type, ColumnElement[Any]]]

item = items.c
LIVE = item.shelf_key.is_not(None)
_ON_LOAN = item.due_date.is_not(None)
_COLUMNS: Sources = {
    "system_number": (str, item.system_number),
    "barcode": (str, item.barcode),
    "call_number": (str, item.shelf_call_number),
    "volume": (str, item.volume),
    "copy": (int, item.copy_no),
    "title": (str, bibs.c.title),
    "author": (str, bibs.c.author),
    "year": (int, bibs.c.publish_year),
    "location_code": (str, item.location_code),
    "item_type_code": (str, item.item_type_code),
    "item_type": (str, item.item_type),
    "material_type_code": (str, item.material_type_code),
    "status_code": (str, item.status_code),
    "status": (str, item.status_display),  # which `_with_status` completes
    "on_loan": (bool, _ON_LOAN),
    "due_date": (datetime, item.due_date),
    "price": (float, item.price),
    "added": (datetime, item.created_date),
    "last_checkout": (datetime, item.last_checkout_date),
    "last_checkin": (datetime, item.last_checkin_date),
    "checkouts": (int, item.checkouts),
    "renewals": (int, item.renewals),
    "checkouts_this_year": (int, item.checkouts_this_year),
    "checkouts_last_year": (int, item.checkouts_last_year),
    "internal_uses": (int, item.internal_uses),
    "suppressed": (bool, item.suppressed),
    "bib_system_number": (str, bibs.c.system_number),
}
_STATUS_CODE, _STATUS, _DUE_DATE = map([*_COLUMNS].index, ("status_code", "status", "due_date"))


def _last_copy() -> ColumnElement[bool]:
    """Whether one of its bibs has no other item, missing ones aside."""
    own, theirs, other = links.alias("own"), links.alias("theirs"), items.alias("other")
    status = select(func.coalesce(other.c.status_code, "")).where(other.c.id == theirs.c.record_id)
    another = exists().where(
        theirs.c.bib_id == own.c.bib_id,
        theirs.c.record_type == ITEMS.name,
        theirs.c.record_id != own.c.record_id,
        ~theirs.c.deleted,
        status.scalar_subquery().not_in(set(MISSING_STATUSES) - {IN_TRANSIT}),
    )
    mine = (own.c.record_type == ITEMS.name, own.c.record_id == item.id, ~own.c.deleted)
    return exists().where(*mine, ~another)


_USES = func.coalesce(item.checkouts, 0) + func.coalesce(item.renewals, 0)
_SINCE = func.coalesce(item.transit_date, item.updated_date)  # no field dates a status
_WEEDING = _COLUMNS | {"uses": (int, _USES), "last_copy": (bool, _last_copy())}
_MISSING = _COLUMNS | {"since": (datetime, _SINCE), "route": (str, item.transit_route)}


def _shelved(options: Options) -> Query:
    return _chosen(options, _COLUMNS)


def _unwanted(options: Options) -> Query:
    cut_off = options.idle_since or days_ago(_THREE_YEARS)
    unwanted = [
        ~_ON_LOAN,
        item.created_date < (options.added_before or cut_off),
        *(or_(d.is_(None), d < cut_off) for d in (item.last_checkout_date, item.last_checkin_date)),
        true() if options.max_uses is None else options.max_uses >= _USES,
    ]
    return _chosen(options, _WEEDING).where(*unwanted)


def _loans_asked_for(options: Options) -> str | None:
    return "Items on loan are never listed for weeding." if ON_LOAN in options.statuses else None


def _astray(options: Options) -> Query:
    statuses = options.statuses or MISSING_STATUSES
    cut_off = options.transit_before or days_ago(30)
    as_in_a_note = local(cut_off, options.zone).replace(tzinfo=AS_WRITTEN)
    late = func.coalesce(item.transit_date < as_in_a_note, item.updated_date < cut_off)
    wanted = [or_(item.status_code != IN_TRANSIT, late)]
    if {AVAILABLE, ON_LOAN}.isdisjoint(statuses):
        wanted.append(item.status_code != literal_column(f"'{AVAILABLE}'"))  # for the index
    query = _chosen(replace(options, statuses=statuses), _MISSING)
    return query.where(*wanted).add_columns(item.transit_date)


def _missing(connection: Connection, options: Options) -> Rows:
    with closing(_in_shelf_order(_astray, connection, options)) as rows:
        for *cells, since, route, noted in rows:
            yield *cells, noted.replace(tzinfo=AS_WRITTEN) if noted else since, route


def _in_shelf_order(
    chosen: Callable[[Options], Query], connection: Connection, options: Options
) -> Rows:
    """A location at a time, so that an index gives the order whatever the collation."""
    query = chosen(options)
    if options.listed is not None:  # at once, since each query would repeat the whole list
        location = cast(func.coalesce(item.location_code, ""), ByteOrder)
        query = _narrowed(connection, options, query).order_by(location, item.shelf_key, item.id)
        with closing(stream(connection, query)) as rows:
            yield from map(_with_status, rows)
        return
    for place in each_location(connection, options.locations):
        here = query.where(place).order_by(item.shelf_key, item.id)
        with closing(stream(connection, here)) as rows:
            yield from map(_with_status, rows)


def _count(chosen: Callable[[Options], Query], connection: Connection, options: Options) -> int:
    query = select(func.count()).select_from(items).where(chosen(options).whereclause)  # type: ignore[arg-type]
    return connection.scalar(_narrowed(connection, options, query)) or 0


def _narrowed(connection: Connection, options: Options, query: Query) -> Query:
    """To the locations, and to the list, in which a bib stands for its items."""
    if options.locations:
        query = query.where(item.location_code.in_(location_codes(connection, options.locations)))
    if options.listed is None:
        return query
    refs = [ref for entry in options.listed for ref in entry.records]
    attached = attached_to(connection, {ref.number for ref in refs if ref.type is BIBS})
    ids = {id for type, id, _ in attached if type == ITEMS.name}
    ids |= {ref.number for ref in refs if ref.type is ITEMS}
    return query.where(bulk.among(connection, item.id, ids))


def _left_off_the_list(options: Options) -> str | None:
    types = {ref.type.name for entry in options.listed or () for ref in entry.records}
    others = " and ".join(sorted(types - {BIBS.name, ITEMS.name}))
    return f"The list's {others} are left out: name items or bibs." if others else None


def _with_status(row: AnyRow) -> Row:
    cells = [*row]
    cells[_STATUS] = status_name(cells[_STATUS_CODE], cells[_STATUS], cells[_DUE_DATE])
    return tuple(cells)


def _chosen(options: Options, sources: Sources) -> Query:
    query = (
        select(*(source.label(name) for name, (_, source) in sources.items()))
        .select_from(items.outerjoin(bibs, bibs.c.id == item.bib_id))
        .where(LIVE, _has_status(options.statuses) if options.statuses else true())
    )
    for column, codes in (
        (item.material_type_code, options.materials),
        (item.item_type_code, options.item_types),
    ):
        query = query.where(column.in_(codes)) if codes else query
    return query


def _has_status(statuses: Sequence[str]) -> ColumnElement[bool]:
    coded = item.status_code.in_(statuses)
    lent = _ON_LOAN & func.coalesce(item.status_code, "").in_(CODES_OF_LOANS)
    return coded | lent if ON_LOAN in statuses else coded


def _types(sources: Sources) -> dict[str, type]:
    return {name: kind for name, (kind, _) in sources.items()}


_START = ("system_number", "location_code", "call_number", "volume", "title", "barcode")
SHELFLIST = Report(
    "shelflist",
    "Shelf list",
    "Every item, in shelf order.",
    _types(_COLUMNS),
    (*_START, "status", "checkouts"),
    partial(_in_shelf_order, _shelved),
    [LOCATION, STATUS, MATERIAL, ITEM_TYPE, FROM],
    "--location main --output shelves.xlsx",
    count=partial(_count, _shelved),
    note=_left_off_the_list,
)
WEEDING = Report(
    "weeding",
    "Weeding",
    "Old items that nobody borrows, in shelf order, with last copies marked.",
    _types(_WEEDING),
    (*_START, "last_checkout", "uses", "last_copy"),
    partial(_in_shelf_order, _unwanted),
    [
        *(LOCATION, STATUS, MATERIAL, ITEM_TYPE),
        long_ago("idle-since", "Idle since", "Not borrowed or returned since. By default, 3y."),
        long_ago("added-before", "Added before", "By default, the time that it is idle since."),
        number("max-uses", "Most uses", "At most so many checkouts and renewals."),
    ],
    "--location main --idle-since 2020 --max-uses 5",
    count=partial(_count, _unwanted),
    note=_loans_asked_for,
)
MISSING = Report(
    "missing",
    "Missing items",
    "Items that are missing, claimed returned, billed, lost or long in transit.",
    _types(_MISSING),
    (*_START, "status", "since"),
    _missing,
    [
        LOCATION,
        replace(STATUS, help="Instead of m, z, n, $ and t, by code or name."),
        *(MATERIAL, ITEM_TYPE),
        long_ago("transit-before", "In transit before", "For status t. By default, 30d."),
    ],
    "--location main --status m,t --transit-before 14d",
    count=partial(_count, _astray),
)
