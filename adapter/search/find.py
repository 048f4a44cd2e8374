"""Tries a text as each thing that it could be, the most telling first."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import msgspec
from sqlalchemy import Connection, select

from adapter.catalogue import standard_numbers
from adapter.catalogue.call_numbers import search_key
from adapter.catalogue.fields import Fields
from adapter.catalogue.lookup import RecordRef, candidates
from adapter.catalogue.readings import Bib, Item
from adapter.catalogue.readings.shelving import shelf_call_numbers
from adapter.catalogue.transformables import SierraRecord, get_records, links_of
from adapter.errors import InputError
from adapter.ids import RecordId
from adapter.model import BIBS, ITEMS, RecordType
from adapter.search import title_words
from adapter.search.index import record_of, term
from adapter.store import bulk, search_index
from adapter.store.schema import records
from adapter.store.search_index import AllOf, AnyOf, Query

By = Literal["id", "barcode", "isbn", "issn", "oclc", "call-number", "title", "author"]
USUAL_LIMIT = 100
LONGEST_TEXT = 500
_KEYS: dict[str, Callable[[str], str | None]] = {
    "barcode": standard_numbers.barcode_key,
    "isbn": standard_numbers.isbn_key,
    "issn": standard_numbers.issn,
    "oclc": standard_numbers.oclc,
    "call-number": search_key,
}
_CAN_BE_CANCELLED = ("isbn", "issn", "oclc")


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


@dataclass(frozen=True)
class Found:
    results: list[Result]
    more: bool  # than the limit
    loose_items: list[FoundItem]  # they match, but are on no bib


def find(
    connection: Connection,
    text: str,
    by: str | None = None,
    *,
    limit: int = USUAL_LIMIT,
    digits: int | None = None,
) -> Found:
    text = checked(text)
    hits: dict[int, tuple[str, int | None]] = {}  # by bib: what matched, and on which item
    loose: list[int] = []
    with closing(_matches(connection, text, by, digits)) as matches:
        for matched, ref, bib_ids in matches:
            item = ref.number if ref.type is ITEMS else None
            if item and not bib_ids and len(loose) < limit:
                loose.append(item)
            for bib in bib_ids:
                if bib not in hits or hits[bib] == (matched, None):
                    hits[bib] = matched, item
            if len(hits) > limit:
                break
    shown = dict(list(hits.items())[:limit])
    bibs = get_records(connection, BIBS, shown)
    items = _found_items(connection, [*loose, *(item for _, item in shown.values() if item)])
    results = [
        _result(id, bibs.get(id), matched, items.get(item or 0))
        for id, (matched, item) in shown.items()
    ]
    return Found(results, len(hits) > limit, [items[id] for id in loose if id in items])


def checked(text: str) -> str:
    if not (text := text.encode(errors="replace").decode().strip()):
        raise InputError("Give an id, a barcode, an ISBN, a call number or some words to find.")
    if len(text) > LONGEST_TEXT:
        raise InputError(f"That is over {LONGEST_TEXT} characters long. Give only a few words.")
    return text


def queries(text: str, by: str | None) -> Iterator[tuple[str, Query]]:
    """What to ask the index, each after what its matches are called."""
    for kind, read in _KEYS.items():
        if by in (None, kind) and (key := read(text)):
            yield kind, term(kind, key)
            if kind in _CAN_BE_CANCELLED:
                yield f"cancelled-{kind}", term(f"cancelled-{kind}", key)
    if not (asked := title_words.asked_words(text)):
        return

    def each_word_in(*kinds: str) -> Query:
        def spelt(spelling: list[str]) -> Query:
            return AllOf([AnyOf([term(kind, word) for kind in kinds]) for word in spelling])

        return AllOf([AnyOf(list(map(spelt, spellings))) for spellings in asked])

    if by in (None, "title"):
        yield "title", term("whole-title", title_words.run_together(text))
        yield "title", each_word_in("title")
    if by in (None, "author"):
        yield "author", each_word_in("author")
    if by is None:
        yield "title-and-author", each_word_in("title", "author")


def _matches(
    connection: Connection, text: str, by: str | None, digits: int | None
) -> Generator[tuple[str, RecordRef, list[int]], None, None]:
    """Each record that matches, with the bibs that it leads to."""
    if by in (None, "id"):
        with suppress(InputError) if by is None else nullcontext():
            for ref in candidates(connection, text, digits=digits)[1]:
                yield "id", ref, _bibs_of(connection, ref.type, [ref.number])[ref.number]
    for matched, query in queries(text, by):
        with closing(search_index.matching(connection, query)) as batches:
            for batch in batches:
                found = sorted(map(record_of, batch))
                for kind in (ITEMS, BIBS):
                    ids = [id for id, is_item in found if is_item == (kind is ITEMS)]
                    for id, bib_ids in _bibs_of(connection, kind, ids).items():
                        yield matched, RecordRef(kind, id), bib_ids


def _bibs_of(connection: Connection, kind: RecordType, ids: Sequence[int]) -> dict[int, list[int]]:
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


def _result(id: int, record: SierraRecord | None, matched: str, item: FoundItem | None) -> Result:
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
    )


def _found_items(connection: Connection, ids: Sequence[int]) -> dict[int, FoundItem]:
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
