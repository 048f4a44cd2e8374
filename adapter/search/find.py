"""Tries a text as each thing that it could be, the most telling first."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection

from adapter.catalogue import standard_numbers
from adapter.catalogue.call_numbers import search_key
from adapter.catalogue.lookup import RecordRef, candidates
from adapter.catalogue.transformables import get_records
from adapter.errors import InputError
from adapter.model import BIBS, ITEMS
from adapter.search import title_words
from adapter.search.index import record_of, term
from adapter.search.results import FoundItem, Result, bib_result, bibs_of, found_items
from adapter.store import search_index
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
    items = found_items(connection, [*loose, *(item for _, item in shown.values() if item)])
    results = [
        bib_result(id, bibs.get(id), matched, items.get(item or 0))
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
                yield "id", ref, bibs_of(connection, ref.type, [ref.number])[ref.number]
    for matched, query in queries(text, by):
        with closing(search_index.matching(connection, query)) as batches:
            for batch in batches:
                found = sorted(map(record_of, batch))
                for kind in (ITEMS, BIBS):
                    ids = [id for id, is_item in found if is_item == (kind is ITEMS)]
                    for id, bib_ids in bibs_of(connection, kind, ids).items():
                        yield matched, RecordRef(kind, id), bib_ids
