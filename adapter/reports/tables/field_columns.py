"""The columns that come from a record's reading, and not straight from a field of the API."""

from typing import Any

from adapter.catalogue.call_numbers import call_number, shelf_key
from adapter.catalogue.folding import compact
from adapter.catalogue.readings import Bib, Holdings, Item, Order, Reading
from adapter.reports.tables import faults

# Each is an attribute of the reading too.
_COLUMNS: dict[type[Reading], list[str]] = {
    Bib: ["title", "catalog_date", "material_type_code", "material_type_value"],
    Item: [
        *("barcode", "volume", "copy_no", "item_type_code", "item_type", "price"),
        *("location_code", "location_name", "status_code", "status_display", "due_date"),
        *("last_checkout_date", "last_checkin_date", "inventory_date", "internal_uses"),
        *("checkouts", "renewals", "checkouts_this_year", "checkouts_last_year"),
    ],
    Holdings: ["vendor_code"],
    Order: [
        *("status_code", "location_code", "vendor_record_code", "fund_code"),
        *("copies", "estimated_price", "order_date", "received_date"),
    ],
}


def fill_field_columns(cells: dict[str, Any], reading: Reading) -> None:
    """Only those that the API's own fields left empty: the reading would give the same."""
    for name in ("created_date", "suppressed", *_COLUMNS[type(reading)]):
        if not cells[name] and (value := getattr(reading, name)) not in (None, ""):
            cells[name] = value
    if isinstance(reading, Bib):
        cells["call_number"] = reading.call_number or ""
        cells["faults"] = faults.of_bib(reading)
    elif isinstance(reading, Item):
        own = call_number(reading.fields)
        cells["barcode_key"] = compact(reading.barcode or "") or None
        cells["transit_date"], cells["transit_route"] = reading.transit
        cells["has_own_call_number"] = own is not None
        cells["shelf_call_number"] = own.display if own else None
        cells["shelf_key"] = shelf_key(own, cells["volume"], cells["copy_no"])
        lent = cells["due_date"] is not None
        cells["faults"] = faults.of_item(reading, cells["barcode_key"], cells["status_code"], lent)
