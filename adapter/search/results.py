"""What is shown of the bibs and items that were found."""

from collections.abc import Sequence
from datetime import datetime

import msgspec
from sqlalchemy import Connection, select

from adapter.catalogue.fields import Fields
from adapter.catalogue.readings import Bib, Item
from adapter.catalogue.readings.shelving import shelf_call_numbers
from adapter.catalogue.transformables import SierraRecord, get_records, links_of
from adapter.ids import RecordId
from adapter.model import BIBS, ITEMS, RecordType
from adapter.store import bulk
from adapter.store.schema import records


class FoundItem(msgspec.Struct):
    id: str
    system_number: str
    barcode: str | None
    call_number: str | None
    volume: str | None
    location_code: str | None
    status_code: str | None
    status: str | None
    due_date: datetime | None
    suppressed: bool


class Result(msgspec.Struct):
    """A bib. `item` is the item that matched, or the first of several."""

    id: str
    title: str
    matched: str
    system_number: str
    author: str | None
    year: int | None
    suppressed: bool
    item: FoundItem | None
    format: str | None  # the name of its material type


def bibs_of(connection: Connection, kind: RecordType, ids: Sequence[int]) -> dict[int, list[int]]:
    """From the copy itself, so that an index that is behind shows no deleted bib."""
    if not ids:
        return {}
    pairs = [(id, id) for id in ids]
    if kind is not BIBS:
        pairs = sorted((id, bib) for id, bib, ended in links_of(connection, kind, ids) if not ended)
    named = bulk.among(connection, records.c.id, {bib for _, bib in pairs})
    ended = records.c.deleted | records.c.vanished
    query = select(records.c.id).where(records.c.record_type == BIBS.name, named, ended)
    gone = set(connection.scalars(query))
    found: dict[int, list[int]] = {id: [] for id in ids}
    for id, bib in pairs:
        if bib not in gone:
            found[id].append(bib)
    return found


def bib_result(
    id: int, record: SierraRecord | None, matched: str, item: FoundItem | None
) -> Result:
    """A bib that has not arrived has only its number."""
    bib = Bib(Fields(record)) if record else None
    return Result(
        id=str(id),
        title=bib.title if bib else "",
        matched=matched,
        system_number=RecordId(type=BIBS.name, number=id).strong_key,
        author=bib.author if bib else None,
        year=bib.publish_year if bib else None,
        suppressed=bib.suppressed if bib else False,
        item=item,
        format=(bib.material_type_value or bib.material_type_code) if bib else None,
    )


def found_items(connection: Connection, ids: Sequence[int]) -> dict[int, FoundItem]:
    held = get_records(connection, ITEMS, ids)
    items = {id: Item(Fields(record)) for id, record in held.items() if not record.deleted}
    call_numbers = shelf_call_numbers(connection, items)
    return {
        id: FoundItem(
            id=str(id),
            system_number=item.system_number,
            barcode=item.barcode,
            call_number=call_numbers[id],
            volume=item.volume,
            location_code=item.location_code,
            status_code=item.status_code,
            status=item.status,
            due_date=item.due_date,
            suppressed=item.suppressed,
        )
        for id, item in items.items()
    }
