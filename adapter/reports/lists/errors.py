"""A row for each fault that staff can mend in Sierra."""

import re
from contextlib import closing
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Table, func, literal, null, select

from adapter import model
from adapter.errors import InputError
from adapter.reports.lists.collection import is_at
from adapter.reports.lists.item_lists import LIVE
from adapter.reports.lists.options import LOCATION
from adapter.reports.lists.report import Option, Options, Report, Rows
from adapter.reports.tables.faults import USUAL_BARCODE
from adapter.reports.tables.suspects import shared_barcodes, suspected
from adapter.store.report_schema import bibs, items, orders
from adapter.store.streaming import stream

_MALFORMED = "barcode-malformed"
_WRONG_FORM = "Its barcode has the wrong form."
Query = Select[*tuple[Any, ...]]
bib, item, order = bibs.c, items.c, orders.c


class Fault(NamedTuple):
    type: model.RecordType
    detail: str
    query: Query


def _item_fault(detail: str, wrong: ColumnElement[bool], *first_by: ColumnElement[Any]) -> Fault:
    shown = (item.barcode, item.shelf_call_number, bib.title, item.location_code, item.barcode_key)
    query = select(item.system_number, *shown).outerjoin_from(items, bibs, bib.id == item.bib_id)
    return Fault(model.ITEMS, detail, query.where(LIVE, wrong).order_by(*first_by, item.id))


def _bib_fault(detail: str, wrong: ColumnElement[bool]) -> Fault:
    call_number = func.nullif(bib.call_number, "")
    query = select(bib.system_number, null(), call_number, bib.title, null(), null())
    return Fault(model.BIBS, detail, query.where(~bib.deleted, wrong).order_by(bib.id))


def _noted(table: Table, name: str) -> ColumnElement[bool]:
    return table.c.faults.is_not(None) & table.c.faults.contains(name)


_SHARED = shared_barcodes(suspected(items, "barcode-repeated"))
_ORDER = select(order.system_number, null(), null(), null(), order.location_code, literal(""))
FAULTS = {
    "barcode-absent": _item_fault("It has no barcode.", _noted(items, "barcode-absent")),
    "barcode-repeated": _item_fault(
        "Another item has this barcode.", item.barcode_key.in_(_SHARED), item.barcode_key
    ),
    "barcode-doubled": _item_fault(
        "It has more than one barcode field.", _noted(items, "barcode-doubled")
    ),
    _MALFORMED: _item_fault(_WRONG_FORM, _noted(items, _MALFORMED)),
    "on-loan-in-transit": _item_fault(
        "It is both on loan and in transit.", _noted(items, "on-loan-in-transit")
    ),
    "nothing-attached": _bib_fault(
        "It has no item, holdings record or order.", suspected(bibs, "nothing-attached")
    ),
    "no-leader": _bib_fault("It has no leader.", _noted(bibs, "no-leader")),
    "two-008s": _bib_fault("It has more than one 008.", _noted(bibs, "two-008s")),
    "no-bib": Fault(
        model.ORDERS,
        "It is on no bib.",
        _ORDER.where(suspected(orders, "no-bib")).order_by(order.id),
    ),
}


def barcode_form(pattern: str | None) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.IGNORECASE) if pattern else USUAL_BARCODE
    except (re.error, OverflowError) as error:
        raise InputError(
            f"{pattern!r} is not a regular expression ({error}). Write it like '3901[0-9]{{10}}'."
        ) from None


def _rows(connection: Connection, options: Options) -> Rows:
    form = barcode_form(options.barcode_pattern)
    every_barcode = {_MALFORMED: _item_fault(_WRONG_FORM, item.barcode_key.is_not(None))}
    for name, fault in (FAULTS | every_barcode if options.barcode_pattern else FAULTS).items():
        if options.faults and name not in options.faults:
            continue
        if options.locations and fault.type is model.BIBS:
            continue
        with closing(stream(connection, fault.query)) as rows:
            for number, barcode, call_number, title, location, key in rows:
                if is_at(location, options.locations) and not (
                    name == _MALFORMED and form.fullmatch(key)
                ):
                    shown = barcode, call_number, title, location
                    yield name, fault.type.name, number, fault.detail, *shown


ERRORS = Report(
    "errors",
    "Errors",
    "Faults in barcodes, statuses, bibs and orders, to mend in Sierra.",
    dict.fromkeys(
        [
            *("fault", "record_type", "system_number", "detail"),
            *("barcode", "call_number", "title", "location_code"),
        ],
        str,
    ),
    ("system_number", "fault", "title", "barcode", "location_code"),
    _rows,
    [
        LOCATION,
        Option("fault", "Fault", "Only these.", "NAME", plural="faults", choices=tuple(FAULTS)),
        Option(
            "barcode-pattern",
            "Barcode pattern",
            "A regular expression for a good barcode. By default, up to 20 letters or digits.",
            "REGEX",
            lambda text, _: barcode_form(text).pattern,
        ),
    ],
    "--barcode-pattern '3901[0-9]{10}' --output errors.xlsx",
)
