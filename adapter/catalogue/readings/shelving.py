"""The call number under which an item stands, which may be its bib's."""

from collections.abc import Mapping

from sqlalchemy import Connection

from adapter.catalogue.fields import Fields
from adapter.catalogue.readings.bib import Bib
from adapter.catalogue.readings.item import Item
from adapter.catalogue.transformables import get_records
from adapter.model import BIBS


def shelf_call_numbers(connection: Connection, items: Mapping[int, Item]) -> dict[int, str | None]:
    """By id, each item's own, or else that of its lowest-numbered bib that has one."""
    found = {id: item.call_number for id, item in items.items()}
    bibs_of = {id: [*map(int, items[id].fields.record.bib_ids)] for id in items if not found[id]}
    bibs = get_records(connection, BIBS, {bib for ids in bibs_of.values() for bib in ids})
    of_bibs = {id: Bib(Fields(bib)).call_number for id, bib in bibs.items() if not bib.deleted}
    for id, bib_ids in bibs_of.items():
        found[id] = next(filter(None, map(of_bibs.get, sorted(bib_ids))), None)
    return found
