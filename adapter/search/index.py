"""What the search index holds for each bib and item.

Numbers and words alike are terms of one full-text index, which takes them in sorted runs. A B-tree
of barcodes would be written at a random place for each record.
"""

from collections.abc import Iterator
from functools import lru_cache
from hashlib import blake2b
from itertools import islice, repeat, starmap
from operator import itemgetter

from sqlalchemy import Connection

from adapter.catalogue import standard_numbers
from adapter.catalogue.call_numbers import call_numbers, search_keys
from adapter.catalogue.fields import Fields
from adapter.catalogue.readings import Bib, Item
from adapter.derived import Derived, Prepared
from adapter.model import BIBS, ITEMS
from adapter.search import title_words
from adapter.store import search_index

# The letter that starts each kind of term.
# Changing any term needs a new version in store/positions.py.
_LETTERS = {
    "barcode": "b",
    "call-number": "c",
    "isbn": "i",
    "cancelled-isbn": "j",
    "issn": "s",
    "cancelled-issn": "r",
    "oclc": "o",
    "cancelled-oclc": "p",
    "whole-title": "w",
    "title": "t",
    "author": "a",
    "subject": "d",
}
_LONGEST_TERM = 24
_MOST_TERMS = 20_000  # of one record, which keeps it within PostgreSQL's megabyte


@lru_cache(20_000)  # a few thousand words make up most titles and subjects
def term(kind: str, key: str) -> str:
    if not (key.isascii() and key.isalnum() and len(key) <= _LONGEST_TERM):
        key = blake2b(key.encode(errors="replace"), digest_size=8).hexdigest()
    return _LETTERS[kind] + key


def record_of(entry: int) -> tuple[int, bool]:
    """Its number, and whether it is an item."""
    return entry // 2, bool(entry % 2)


def _keys(fields: Fields) -> Iterator[tuple[str, str | None]]:
    for number in dict.fromkeys(call_numbers(fields)):
        yield from zip(repeat("call-number"), search_keys(number))
    if fields.record.type == ITEMS.name:
        for barcode in Item(fields).barcodes:
            yield "barcode", standard_numbers.barcode_key(barcode)
        return
    yield from standard_numbers.of_bib(fields)
    for whole in (Bib(fields).title, *fields.subfields("245", "a")):
        yield "whole-title", title_words.run_together(whole)
    texts: dict[str, list[str]] = {"title": [], "author": [], "subject": []}
    for kind, text in title_words.searched_texts(fields):
        texts[kind].append(text)
    for kind, of_kind in texts.items():
        yield from zip(repeat(kind), title_words.indexed_words(" ".join(of_kind)))


def _terms(fields: Fields) -> str:
    if fields.record.deleted or not fields.record.text:
        return ""
    keys = filter(itemgetter(1), islice(_keys(fields), _MOST_TERMS))
    return " ".join(set(starmap(term, keys)))


def _replace(connection: Connection, terms: Prepared) -> None:
    entries = {
        2 * id + (name == ITEMS.name): its for name in terms for id, its in terms[name].items()
    }
    search_index.replace(connection, entries)


SEARCH = Derived("search", "search index", (BIBS.name, ITEMS.name), _terms, _replace)
