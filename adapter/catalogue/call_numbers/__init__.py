"""What a call number is: its display, its search keys and its place on the shelf.

`call_number(fields)` reads a record's, and `CallNumber.parse(text)` one that is only text.
"""

from adapter.catalogue.call_numbers.search_keys import search_key, search_keys
from adapter.catalogue.call_numbers.shelf_order import shelf_key
from adapter.catalogue.call_numbers.subfields import CallNumber, call_number, call_numbers

__all__ = ["CallNumber", "call_number", "call_numbers", "search_key", "search_keys", "shelf_key"]
