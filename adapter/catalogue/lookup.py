"""Works out which record a person means, by trying each reading of their id against the copy."""

import logging
import re
from collections.abc import Collection
from typing import NamedTuple

from msgspec.json import encode
from sqlalchemy import Connection, select

from adapter import ids
from adapter.catalogue.view import View
from adapter.errors import InputError
from adapter.model import BIBS, RECORD_TYPES, RecordType
from adapter.store import bulk
from adapter.store.schema import records, transformables

# Not structlog, which prints among the data on standard output until it is configured.
log = logging.getLogger(__name__)


class RecordRef(NamedTuple):
    """Names one local record, which the copy may or may not have."""

    type: RecordType
    number: int

    @property
    def id(self) -> ids.RecordId:
        return ids.RecordId(type=self.type.name, number=self.number)

    def __str__(self) -> str:
        return f"{self.type.singular} {self.number}"


class _AnyCampus:
    """No virtual record is in the copy, so its campus need not be looked up."""

    def number_of(self, code: str) -> int:
        return 1

    def code_of(self, number: int) -> str:
        return "any"


def candidates(
    connection: Connection, text: str, *, type: str | None = None, digits: int | None = None
) -> tuple[list[RecordRef], list[RecordRef]]:
    """Every record that the text could mean, likeliest first, and those that the copy knows."""
    type = ids.type_name(type) if type else BIBS.name
    if re.fullmatch("[0-9]{1,12}", text) and type in RECORD_TYPES:
        # Not checked as an id, so that a record can be found however odd its number.
        plain = RecordRef(RECORD_TYPES[type], int(text))
        if known_records(connection, [plain]):
            return [plain], [plain]
    possible = possible_records(text, type=type, digits=digits)
    held = known_records(connection, possible)
    if not held:
        # Raises for a mistyped check digit, which would otherwise pass as a longer number.
        ids.parse(text, type=type, digits=digits)
    return possible, [ref for ref in possible if ref in held]


def possible_records(text: str, *, type: str | None, digits: int | None) -> list[RecordRef]:
    readings = ids.readings(text, type=type, digits=digits, campuses=_AnyCampus())
    possible = [
        RecordRef(RECORD_TYPES[name], reading.number)
        for reading in readings
        if (name := reading.type or BIBS.name) in RECORD_TYPES and not reading.campus
    ]
    if not possible:
        what = "a virtual record" if readings[0].campus else f"one of Sierra's {readings[0].type}"
        raise InputError(
            f"That id is {what}. The copy holds only local bibs, items, holdings and orders."
        )
    return possible


def meanings(connection: Connection, id: str, type: str, digits: int | None) -> list[RecordRef]:
    """The readings that the copy knows, or else the likeliest."""
    possible, known = candidates(connection, id, type=type, digits=digits)
    return known or possible[:1]


def resolve(
    connection: Connection, text: str, *, type: str | None = None, digits: int | None = None
) -> RecordRef:
    """The one record meant: the reading that the copy knows, or else the likeliest."""
    possible, known = candidates(connection, text, type=type, digits=digits)
    if len(known) > 1:
        listed = " or ".join(f"{ref} ({ref.id.strong_key})" for ref in known)
        raise InputError(
            f"{text.strip()} could be {listed}; the copy holds each. "
            "Give the bare number with --type, or the length of your numbers with --digits."
        )
    ref = (known or possible)[0]
    if warning := ids.type_warning(ref.id, type or None):
        log.warning(warning)
    return ref


def identified_json(
    connection: Connection, ref: RecordRef, revision: int | None = None
) -> bytes | None:
    """A bib's transformable, or another record with its links, with its `identifiers` block."""
    view = View(connection, bibs=[ref.number], revision=revision)
    found = (
        [*view.transformables()]
        if ref.type is BIBS
        else [*view.records(ref.type, [ref.number]).values()]
    )
    if not found:
        return None
    return b'%s,"identifiers":%s}' % (found[0].to_json()[:-1], encode(ref.id.identifiers))


def known_records(connection: Connection, refs: Collection[RecordRef]) -> set[RecordRef]:
    """Those that the copy knows. It knows a bib as soon as anything names it."""
    known = set()
    for kind in RECORD_TYPES.values():
        if numbers := [ref.number for ref in refs if ref.type is kind]:
            id = transformables.c.bib_id if kind is BIBS else records.c.id
            query = select(id).where(bulk.among(connection, id, numbers))
            if kind is not BIBS:
                query = query.where(records.c.record_type == kind.name)
            known |= {RecordRef(kind, number) for number in connection.scalars(query)}
    return known
