"""What tells records apart in a list, and heads a record's own page."""

from datetime import tzinfo

from adapter.catalogue.readings import Bib, Holdings, Item, Order, Reading
from adapter.catalogue.readings.item import with_due_date


def summary(reading: Reading, shelf_call_number: str | None, zone: tzinfo) -> dict[str, str]:
    """Each heading of its type, with the text under it."""
    facts: dict[str, object] = {}
    match reading:
        case Bib() as bib:
            facts = {"Title": bib.title, "Author": bib.author, "Year": bib.publish_year}
        case Item() as item:
            facts = {
                "Call number": " ".join(filter(None, (shelf_call_number, item.volume))),
                "Barcode": item.barcode,
                "Location": item.location_name or item.location_code,
                "Status": with_due_date(item.status, item.due_date, zone),
            }
        case Holdings() as holdings:
            facts = {
                "Call number": holdings.call_number,
                "Location": holdings.location_name or holdings.location_code,
                "Vendor": holdings.vendor_code,
                "Pieces": holdings.piece_count,
            }
        case Order() as order:
            facts = {
                "Vendor": order.vendor_record_code,
                "Fund": order.fund_code,
                "Location": order.location_name or order.location_code,
                "Price": None if (price := order.estimated_price) is None else f"{price:,.2f}",
                "Status": order.status,
            }
    return {heading: "" if fact is None else str(fact) for heading, fact in facts.items()}
