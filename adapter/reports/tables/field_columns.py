"""The columns that come from a record's fixed and variable fields."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from adapter.catalogue.fields import Fields, item_price, part
from adapter.catalogue.folding import compact
from adapter.catalogue.json_values import code, day, integer, number, or_none, time
from adapter.catalogue.shelf_order import shelf_key
from adapter.model import BIBS, ITEMS, ORDERS

IN_TRANSIT = "t"
_HIGHEST_PRICE = 10**9  # so that the collection's total cannot overflow
_UNDATED = datetime.min.replace(tzinfo=UTC)
_TRANSIT_NOTE = re.compile(
    r"(?:(\w{3} \d\d? \d{4} \d\d?:\d\d ?[AP]M):? )?IN TRANSIT(?: (from \w+ +to \w+))?"
)


def _price(value: str) -> float | None:
    """Zero means that it has none."""
    price = item_price(value)
    return float(price) if price and abs(price) < _HIGHEST_PRICE else None


# A fixed field fills a column only where none of the API's own fields has.
_FIXED: dict[str, dict[str, tuple[int, Callable[[Any], Any]]]] = {
    BIBS.name: {"catalog_date": (28, day), "material_type_code": (30, code)},
    ITEMS.name: {
        "copy_no": (58, integer),
        "item_type_code": (61, code),
        "price": (62, _price),
        "due_date": (65, time),
        "last_checkin_date": (68, time),
        "inventory_date": (69, time),
        "checkouts": (76, integer),
        "renewals": (77, integer),
        "last_checkout_date": (78, time),
        "location_code": (79, code),
        "created_date": (83, time),
        "status_code": (88, code),
        "internal_uses": (93, integer),
        "checkouts_this_year": (109, integer),
        "checkouts_last_year": (110, integer),
    },
    ORDERS.name: {
        "location_code": (2, code),
        "copies": (5, integer),
        "estimated_price": (10, number),
        "fund_code": (12, code),
        "order_date": (13, time),
        "received_date": (17, day),
        "status_code": (20, code),
        "vendor_record_code": (22, code),
    },
}


def field_columns(fields: Fields, given: dict[str, Any]) -> dict[str, Any]:
    """`given` has the columns that the API's own fields have filled."""
    type_name = fields.record.type
    cells = {
        name: or_none(read, fields.fixed_value(field))
        for name, (field, read) in _FIXED.get(type_name, {}).items()
        if given[name] is None
    }
    if type_name == BIBS.name:
        cells["call_number"] = fields.shelf_call_number() or ""
    elif type_name == ITEMS.name:
        cells |= _item(fields, given | cells)
    elif type_name == ORDERS.name and not cells["fund_code"]:
        funds = fields.members.get("chargedFunds")
        first = funds[0] if isinstance(funds, list) and funds else None
        cells["fund_code"] = or_none(code, part(first, "fund"))
    return cells


def _item(fields: Fields, given: dict[str, Any]) -> dict[str, Any]:
    call_number, volume = fields.shelf_call_number(), fields.volume()
    barcode = next(iter(fields.barcodes()), "")
    cells = {
        "barcode": given["barcode"] or barcode or given["barcode"],
        "barcode_key": compact(barcode) or None,
        "due_date": given["status_duedate"] or given["due_date"],
        "volume": volume,
        "has_own_call_number": call_number is not None,
        "shelf_call_number": call_number,
        "shelf_key": shelf_key(call_number, volume, given["copy_no"]),
    }
    # Only the time and the route: the rest of a note could be about a patron.
    notes = fields.group("m") if given["status_code"] == IN_TRANSIT else ()
    found = filter(None, (_TRANSIT_NOTE.search(note.text) for note in notes))
    if transits := [(or_none(_note_time, note[1]), note[2]) for note in found]:
        latest = max(transits, key=lambda transit: transit[0] or _UNDATED)
        cells["transit_date"], cells["transit_route"] = latest
    return cells


def _note_time(text: str) -> datetime:
    """It is the library's local time, in a zone that the note does not give."""
    spelt = re.sub(" (?=[AP]M)", "", text)
    return time(datetime.strptime(spelt, "%b %d %Y %I:%M%p").replace(tzinfo=UTC).isoformat())
