"""What a record means. Pages, search, reports and MARC all ask here, so that they agree."""

from adapter.catalogue.fields import Fields
from adapter.catalogue.readings.bib import Bib
from adapter.catalogue.readings.holdings import Holdings
from adapter.catalogue.readings.item import Item
from adapter.catalogue.readings.order import Order
from adapter.catalogue.readings.reading import Reading
from adapter.model import BIBS, HOLDINGS, ITEMS, ORDERS

__all__ = ["Bib", "Holdings", "Item", "Order", "Reading", "read"]

_READINGS = {BIBS.name: Bib, ITEMS.name: Item, HOLDINGS.name: Holdings, ORDERS.name: Order}


def read(fields: Fields) -> Reading:
    return _READINGS[fields.record.type](fields)
