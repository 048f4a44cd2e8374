"""Turns records into JSON by filling the slots of prepared templates."""

import json
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import lru_cache
from operator import itemgetter

import msgspec

from adapter.simulator import patterns
from adapter.simulator.fields import FIRST_BIB, SLOT, as_marc
from adapter.simulator.records import KNOWN_FIELDS, Json, Record
from adapter.simulator.replies import encode

REAL_SIZES = {"bibs": 6000, "items": 2500, "holdings": 3500, "orders": 2500}
# How many patterns each type has. Neighbouring ids get different ones.
_VARIETY = {"bibs": 701, "items": 97, "holdings": 31, "orders": 31}
_digits = msgspec.json.encode  # three times as fast as b"%d"

# One record's JSON, left unjoined so that a page of megabytes is copied only once.
Pieces = tuple[bytes, ...]


class Renderer:
    varies = False  # whether `vary` does anything

    def __init__(self, seed: int, sizes: Mapping[str, int] = REAL_SIZES) -> None:
        self._seed = seed
        self._sizes = sizes

    def entries(
        self, type: str, records: Iterable[Record], fields: frozenset[str], today: date
    ) -> list[Pieces]:
        fill = _filler(type, self._sizes[type], self._seed, fields)
        return [
            (encode(self.document(type, record, fields, today)),)
            if record.deleted or record.overrides or record.embargoed or self.varies
            else fill(record)
            for record in records
        ]

    def document(self, type: str, record: Record, fields: frozenset[str], today: date) -> Json:
        document: Json
        if record.recorded:
            document = {}
        elif record.deleted:
            dates = record.deleted.decode(), record.updated.decode()
            document = patterns.stub(type, record.id, *dates)
        else:
            # `marc` is made last, from the variable fields as they are after any overrides.
            plain = fields - {"marc"} | {"varFields"} if "marc" in fields else fields
            fill = _filler(type, self._sizes[type], self._seed, plain)
            document = json.loads(b"".join(fill(record)))
            self.vary(type, record, document)
        if record.overrides:
            document |= json.loads(encode(record.overrides))  # a copy: callers may change it
        if record.embargoed:
            document["varFields"] = [*document.get("varFields", ()), patterns.embargo(today)]
        return _project(type, document, fields)

    def vary(self, type: str, record: Record, document: Json) -> None:
        """For a subclass to set a record apart from others of its pattern."""


@lru_cache(64)
def _filler(type: str, size: int, seed: int, fields: frozenset[str]) -> Callable[[Record], Pieces]:
    """The hot path of a benchmark: all that does not depend on the record is done once."""
    variety, lends = _VARIETY[type], type == "items"

    @lru_cache(None)
    def template(
        number: int, links: int, on_loan: bool, suppressed: bool
    ) -> tuple[Pieces, Callable[[Pieces], Pieces]]:
        """The text between the slots, and a function that weaves it with a record's values."""
        bibs = range(FIRST_BIB, FIRST_BIB + links)
        pattern = patterns.invent(type, number, seed, size, bibs, on_loan)
        pattern["suppressed"] = suppressed
        parts = SLOT.split(encode(_project(type, pattern, fields)))
        text = tuple(parts[::2])
        order = [len(text) + int(part) if n % 2 else n // 2 for n, part in enumerate(parts)]
        return text, itemgetter(*order)

    def fill(record: Record) -> Pieces:
        id, bibs, revision = record.id, record.bibs, record.revision
        on_loan = lends and revision % 2 == 0  # so each edit lends or returns an item
        text, weave = template(id % variety, len(bibs), on_loan, record.suppressed)
        values: Pieces = (_digits(id), record.created, record.updated, _digits(revision))
        for bib in bibs:
            values += (_digits(bib),)
        return weave(text + values)

    return fill


def _project(type: str, document: Json, fields: frozenset[str]) -> Json:
    """A key that no request could name, as recordings have, is always served."""
    if "marc" in fields and "marc" not in document and document.get("varFields"):
        document = document | {"marc": as_marc(document["varFields"])}
    unwanted = KNOWN_FIELDS[type] - fields - {"marc"}  # a recording's own `marc` is all it has
    return {name: value for name, value in document.items() if name not in unwanted}
