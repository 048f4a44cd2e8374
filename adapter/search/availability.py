"""How many of a bib's items are on the shelf."""

from typing import NamedTuple

from sqlalchemy import Connection

from adapter.catalogue.fields import Fields
from adapter.catalogue.links import link_counts, linked_ids
from adapter.catalogue.lookup import RecordRef
from adapter.catalogue.readings import Item
from adapter.catalogue.readings.item import AVAILABLE
from adapter.catalogue.transformables import get_records
from adapter.model import BIBS, ITEMS
from adapter.words import counted

_MOST_READ = 200  # of a bib's items: a serial can have thousands


class Availability(NamedTuple):
    items: int
    available: int  # of those that were read

    def __str__(self) -> str:
        if not self.items:
            return "No items"
        if self.items > _MOST_READ:
            return (
                f"{self.items:,} items, with {self.available} of the first {_MOST_READ} available"
            )
        return f"{self.available} of {counted(self.items, 'item')} available"


def availability(connection: Connection, bib_id: int) -> Availability:
    ref = RecordRef(BIBS, bib_id)
    ids = linked_ids(connection, ref, ITEMS.name, limit=_MOST_READ)
    total = len(ids) if len(ids) < _MOST_READ else link_counts(connection, ref)[ITEMS.name, False]
    items = (Item(Fields(record)) for record in get_records(connection, ITEMS, ids).values())
    on_shelf = (i.status_code == AVAILABLE and not (i.due_date or i.suppressed) for i in items)
    return Availability(total, sum(on_shelf))
