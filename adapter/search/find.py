"""Tries a text as each thing that it could be, the most telling first."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from adapter.catalogue import standard_numbers
from adapter.catalogue.call_numbers import search_key
from adapter.catalogue.fields import Fields
from adapter.catalogue.lookup import RecordRef, candidates
from adapter.catalogue.readings import Bib
from adapter.catalogue.transformables import get_records
from adapter.errors import InputError
from adapter.model import BIBS, ITEMS
from adapter.search import title_words
from adapter.search.index import record_of, term
from adapter.search.ranking import closeness
from adapter.search.results import FoundItem, Result, bib_result, bibs_of, found_items
from adapter.store import search_index
from adapter.store.search_index import AllOf, AnyOf, Query

By = Literal["id", "barcode", "isbn", "issn", "oclc", "call-number", "title", "author", "subject"]
USUAL_LIMIT = 100
RANKED = 500  # matches: each must be read to be ranked
LONGEST_TEXT = 500
_KEYS: dict[str, Callable[[str], str | None]] = {
    "barcode": standard_numbers.barcode_key,
    "isbn": standard_numbers.isbn_key,
    "issn": standard_numbers.issn,
    "oclc": standard_numbers.oclc,
    "call-number": search_key,
}
_BY_WORDS = ("title", "author", "title-and-author", "subject", "keywords")
_CAN_BE_CANCELLED = ("isbn", "issn", "oclc")


class _Hit(NamedTuple):
    tier: int  # which query found it
    matched: str
    item: int | None


@dataclass(frozen=True)
class Found:
    results: list[Result]
    more: bool  # than the limit
    count: int  # of matches, which stops soon after RANKED or the limit
    loose_items: list[FoundItem]  # they match, but are on no bib


def find(
    connection: Connection,
    text: str,
    by: str | None = None,
    *,
    limit: int = USUAL_LIMIT,
    skip: int = 0,
    digits: int | None = None,
) -> Found:
    text = checked(text)
    hits: dict[int, _Hit] = {}  # by bib
    loose: list[int] = []
    most = max(RANKED, skip + limit)
    with closing(_matches(connection, text, by, digits)) as matches:
        for tier, matched, ref, bib_ids in matches:
            item = ref.number if ref.type is ITEMS else None
            if item and not bib_ids and len(loose) < limit:
                loose.append(item)
            for bib in bib_ids:
                if bib not in hits or hits[bib] == (tier, matched, None):
                    hits[bib] = _Hit(tier, matched, item)
            if len(hits) > most:
                break
    bibs = get_records(connection, BIBS, ranked := list(hits)[:most])

    def rank(id: int) -> tuple[float, ...]:
        tier, matched, _ = hits[id]
        if matched not in _BY_WORDS:
            return (tier,)
        return tier, *closeness(text, matched, Bib(Fields(bibs[id])) if id in bibs else None), id

    shown = {id: hits[id] for id in sorted(ranked, key=rank)[skip : skip + limit]}
    items = found_items(connection, [*loose, *(hit.item for hit in shown.values() if hit.item)])
    results = [
        bib_result(id, bibs.get(id), hit.matched, items.get(hit.item or 0))
        for id, hit in shown.items()
    ]
    loose_items = [items[id] for id in loose if id in items]
    return Found(results, len(hits) > skip + limit, len(hits), loose_items)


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
    if by in (None, "subject"):
        yield "subject", each_word_in("subject")
    if by is None:
        yield "keywords", each_word_in("title", "author", "subject")


def _matches(
    connection: Connection, text: str, by: str | None, digits: int | None
) -> Generator[tuple[int, str, RecordRef, list[int]], None, None]:
    """Each record that matches, after its tier and what matched, with the bibs that it leads to."""
    if by in (None, "id"):
        with suppress(InputError) if by is None else nullcontext():
            for ref in candidates(connection, text, digits=digits)[1]:
                yield 0, "id", ref, bibs_of(connection, ref.type, [ref.number])[ref.number]
    for tier, (matched, query) in enumerate(queries(text, by), start=1):
        with closing(search_index.matching(connection, query)) as batches:
            for batch in batches:
                found = sorted(map(record_of, batch))
                for kind in (ITEMS, BIBS):
                    ids = [id for id, is_item in found if is_item == (kind is ITEMS)]
                    for id, bib_ids in bibs_of(connection, kind, ids).items():
                        yield tier, matched, RecordRef(kind, id), bib_ids
