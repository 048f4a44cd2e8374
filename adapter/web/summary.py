"""What a list shows of each record."""

from typing import Any

from adapter.catalogue.fields import FixedField, as_text, fixed_fields
from adapter.model import BIBS, HOLDINGS, ITEMS, ORDERS

# What tells records apart in a list: a heading, then a field or the code of a fixed field.
COLUMNS = {
    BIBS.name: {"Title": "title", "Author": "author", "Year": "publishYear"},
    ITEMS.name: {
        "Call number": "callNumber",
        "Barcode": "barcode",
        "Location": "location",
        "Status": "status",
    },
    HOLDINGS.name: {"Location": "40", "Vendor": "vendorCode", "Pieces": "pieceCount"},
    ORDERS.name: {
        "Vendor": "vendorRecordCode",
        "Location": "2",
        "Price": "estimatedPrice",
        "Status": "20",
    },
}


def summary(type: str, data: dict[str, Any]) -> dict[str, str]:
    fixed = fixed_fields(data, type)

    def words(name: str) -> str:
        """Those for a coded value, such as {"code": "-", "display": "Available"}."""
        if name.isdigit():
            field = fixed.get(int(name), FixedField())
            choices = [field.display, field.value]
        elif isinstance(value := data.get(name), dict):
            choices = [value.get(key) for key in ("display", "name", "value", "code")]
        else:
            choices = [value]
        return next(filter(None, ((as_text(choice) or "").strip() for choice in choices)), "")

    return {heading: words(name) for heading, name in COLUMNS[type].items()}
