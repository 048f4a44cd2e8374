"""A row for each entry of a list."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import msgspec
from sqlalchemy import Connection

from adapter.catalogue.transformables import get_records
from adapter.ids.record import system_number
from adapter.model import BIBS, ITEMS, RECORD_TYPES
from adapter.search.listed import Listed
from adapter.search.results import FoundItem, bib_result, bibs_of, found_items

_BATCH = 1000
COLUMNS: dict[str, type] = {
    "query": str,
    "system_number": str,
    "bib": str,
    "title": str,
    "author": str,
    "barcode": str,
    "location_code": str,
    "call_number": str,
    "volume": str,
    "status": str,
    "due_date": datetime,
    "note": str,
}


class ListRow(msgspec.Struct):
    """As a search's result. `id` is null if the entry leads to no bib."""

    query: str
    id: str | None = None
    title: str | None = None
    matched: str | None = None
    system_number: str | None = None
    author: str | None = None
    year: int | None = None
    suppressed: bool = False
    item: FoundItem | None = None
    format: str | None = None
    problem: str | None = None  # why it matches nothing
    other_bibs: Sequence[str] = ()  # that it is on too
    other_items: Sequence[str] = ()  # that have the same barcode

    @property
    def note(self) -> str:
        if self.problem:
            return self.problem
        notes = {
            "On no bib.": not self.id,
            f"Also on {', '.join(self.other_bibs)}.": self.other_bibs,
            f"Also the barcode of {', '.join(self.other_items)}.": self.other_items,
        }
        return " ".join(note for note, applies in notes.items() if applies)

    def cells(self) -> tuple[object, ...]:
        """Under COLUMNS."""
        item, own = self.item, (self.item or self).system_number
        facts = (getattr(item, name, None) for name in list(COLUMNS)[5:-1])
        return self.query, own, self.system_number, self.title, self.author, *facts, self.note


def list_rows(connection: Connection, found: Sequence[Listed]) -> Iterator[ListRow]:
    for start in range(0, len(found), _BATCH):
        yield from _rows(connection, found[start : start + _BATCH])


def _rows(connection: Connection, found: Sequence[Listed]) -> Iterator[ListRow]:
    refs = {listed.records[0] for listed in found if listed.records}
    links = {
        name: bibs_of(connection, kind, [ref.number for ref in refs if ref.type is kind])
        for name, kind in RECORD_TYPES.items()
    }
    items = found_items(connection, list(links[ITEMS.name]))
    named = {id for of_type in links.values() for ids in of_type.values() for id in ids}
    bibs = get_records(connection, BIBS, named)
    for listed in found:
        if not listed.records:
            yield ListRow(listed.query, problem=listed.problem)
            continue
        ref, *sharing = listed.records
        # As in a report, it is shown with the first bib that has arrived.
        bib_ids = sorted(links[ref.type.name][ref.number], key=lambda id: id not in bibs)
        item = items.get(ref.number) if ref.type is ITEMS else None
        if bib_ids:
            result = bib_result(bib_ids[0], bibs.get(bib_ids[0]), listed.matched or "", item)
            row = ListRow(listed.query, **msgspec.structs.asdict(result))
        elif item:
            row = ListRow(listed.query, matched=listed.matched, item=item)
        else:
            why = "deleted" if ref.type in (BIBS, ITEMS) else "deleted, or on no bib"
            row = ListRow(listed.query, problem=f"{str(ref).capitalize()} is {why}.")
        row.other_bibs = [system_number(BIBS.name, id) for id in bib_ids[1:]]
        row.other_items = [other.id.strong_key for other in sharing]
        yield row
