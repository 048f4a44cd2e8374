"""Turns records into JSON by filling byte templates, which takes about a microsecond each."""

import json
from collections.abc import Callable, Mapping
from datetime import date
from functools import lru_cache
from operator import itemgetter
from random import Random

from adapter.simulator import patterns
from adapter.simulator.records import KNOWN_FIELDS, Json, Record
from adapter.simulator.replies import encode

REAL_SIZES = {"bibs": 6000, "items": 2500, "holdings": 3500, "orders": 2500}
# How many patterns each type has. Neighbouring ids get different ones.
_VARIETY = {"bibs": 701, "items": 97, "holdings": 31, "orders": 31}


class Press:
    def __init__(self, seed: int, sizes: Mapping[str, int] = REAL_SIZES) -> None:
        self._seed = seed
        self._sizes = sizes

    def entry(self, type: str, record: Record, fields: frozenset[str], today: date) -> bytes:
        if record.deleted or record.overrides or record.embargoed:
            return encode(self.document(type, record, fields, today))
        return self._fill(type, record, fields)

    def document(self, type: str, record: Record, fields: frozenset[str], today: date) -> Json:
        document: Json
        if record.recorded:
            document = {}
        elif record.deleted:
            dates = record.deleted.decode(), record.updated.decode()
            document = patterns.stub(type, record.id, *dates)
        else:
            document = json.loads(self._fill(type, record, fields))
        if record.overrides:
            document |= json.loads(json.dumps(record.overrides))  # a copy: callers may change it
        if record.embargoed:
            document["varFields"] = [*document.get("varFields", ()), patterns.embargo(today)]
        return _project(type, document, fields)

    def _fill(self, type: str, record: Record, fields: frozenset[str]) -> bytes:
        id, bibs, revision = record.id, record.bibs, record.revision
        on_loan = type == "items" and revision % 2 == 0  # so each edit lends or returns an item
        seed = self._seed * 1000 + id % _VARIETY[type]
        text, arrange = _template(
            type, self._sizes[type], seed, len(bibs), on_loan, record.suppressed, fields
        )
        return text % arrange((id, record.created, record.updated, revision, *bibs))


@lru_cache(16384)
def _template(
    type: str,
    size: int,
    seed: int,
    links: int,
    on_loan: bool,
    suppressed: bool,
    fields: frozenset[str],
) -> tuple[bytes, Callable[[tuple[object, ...]], object]]:
    """A format string, and a function that puts a record's values in the order of its slots."""
    bibs = range(patterns.FIRST_BIB, patterns.FIRST_BIB + links)
    pattern = patterns.invent(type, Random(seed), size, bibs, on_loan) | {"suppressed": suppressed}
    parts = patterns.SLOT.split(encode(_project(type, pattern, fields)).replace(b"%", b"%%"))
    slots = [int(slot) for slot in parts[1::2]]
    dates = (patterns.CREATED - patterns.ID, patterns.UPDATED - patterns.ID)
    parts[1::2] = [b"%b" if slot in dates else b"%d" for slot in slots]
    return b"".join(parts), itemgetter(*slots)


def _project(type: str, document: Json, fields: frozenset[str]) -> Json:
    """A key that no request could name, as recordings have, is always served."""
    unwanted = KNOWN_FIELDS[type] - fields
    return {name: value for name, value in document.items() if name not in unwanted}
