"""Spreads records into documents, laid out as Wellcome's adapter has them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec
from msgspec.structs import astuple
from sqlalchemy import Connection

from adapter.catalogue.fields import Fields, FixedField, VarField, as_text, objects
from adapter.catalogue.transformables import SierraRecord, attached_to, get_records, links_of
from adapter.ids.record import system_number
from adapter.model import BIBS, CHILD_TYPES, RECORD_TYPES
from adapter.outlets.elasticsearch.indexes import FIXEDFIELDS, VARFIELDS
from adapter.sierra.privacy import PatronRule

_ID_LISTS = {"items": "itemIds", "holdings": "holdingsIds", "orders": "orderIds"}
_FIELD_ID = re.compile(rf"({'|'.join(RECORD_TYPES)})-([0-9]{{1,12}})-.*")


class Document(msgspec.Struct, frozen=True, gc=False):
    index: str
    id: str
    record: str  # its system number
    source: str | None  # None to delete it


def record_of(index: str, document_id: str) -> tuple[str, int] | None:
    """Its record's type and number. None for a document of some other layout."""
    name = f"{index}-{document_id}-" if index in RECORD_TYPES else document_id
    return (parts[1], int(parts[2])) if (parts := _FIELD_ID.fullmatch(name)) else None


def documents_for(
    connection: Connection, changed: Sequence[SierraRecord], rule: PatronRule | None
) -> Iterator[Document]:
    """Those of each record, and the lists of ids in the bibs that it is on or has left."""
    changed_bibs = {int(record.id) for record in changed if record.type == BIBS.name}
    linked_bibs = {
        bib
        for kind in CHILD_TYPES
        for _, bib, _ in links_of(
            connection, kind, [int(record.id) for record in changed if record.type == kind.name]
        )
    }
    other_bibs = get_records(connection, BIBS, linked_bibs - changed_bibs)
    id_lists = _id_lists(connection, changed_bibs | other_bibs.keys())
    for record in changed:
        if record.text:
            yield _record_document(fields := _fields(record, rule), id_lists)
            yield from _field_documents(fields)
        else:
            yield removal(record.type, int(record.id))
    for bib in other_bibs.values():
        yield _record_document(_fields(bib, rule), id_lists)


def removal(type_name: str, id: int) -> Document:
    return Document(type_name, str(id), system_number(type_name, id), None)


def _fields(record: SierraRecord, rule: PatronRule | None) -> Fields:
    """The rule is applied again, since the copy may be waiting to be cleaned."""
    text = rule.apply(record.text) if rule else record.text
    return Fields(replace(record, text=text), keep_controls=True)


def _id_lists(connection: Connection, bibs: set[int]) -> dict[int, dict[str, list[str]]]:
    found = {bib: {name: list[str]() for name in _ID_LISTS.values()} for bib in bibs}
    for type_name, id, bib in sorted(attached_to(connection, bibs), key=lambda link: str(link[1])):
        found[bib][_ID_LISTS[type_name]].append(str(id))
    return found


def _record_document(fields: Fields, id_lists: dict[int, dict[str, list[str]]]) -> Document:
    record = fields.record
    number = system_number(record.type, int(record.id))
    source = {k: v for k, v in fields.data.items() if k not in ("varFields", "fixedFields")}
    source = {"id": record.id} | source | {"idWithCheckDigit": number}
    if record.type == BIBS.name:
        source |= id_lists[int(record.id)]
    return Document(record.type, record.id, number, as_text(source))


def _field_documents(fields: Fields) -> Iterator[Document]:
    record, data = fields.record, fields.data
    number = system_number(record.type, int(record.id))
    parent = {"recordType": record.type, "id": record.id, "idWithCheckDigit": number}

    def document(index: str, place: int, **members: Any) -> Document:
        id = f"{record.type}-{record.id}-{place}"
        return Document(index, id, number, as_text({"parent": parent} | members))

    variable = dict(enumerate(objects(data.get("varFields"))))
    for position, field in enumerate(fields.variable):
        members = _members(field, variable.get(position))
        yield document(VARFIELDS, position, position=position, varField=members)
    fixed = data["fixedFields"] if isinstance(data.get("fixedFields"), dict) else {}
    for code, fixed_field in fields.fixed.items():
        members = _members(fixed_field, fixed.get(str(code)))
        yield document(FIXEDFIELDS, code, code=str(code), fixedField=members)


def _members(field: VarField | FixedField, given: Any) -> Any:
    """As Sierra sent it, unless it had to be mended. The strict mapping would refuse that."""
    read = dict(zip(field.__struct_encode_fields__, astuple(field), strict=True))
    with suppress(msgspec.ValidationError):
        if msgspec.convert(given, type(field)) == field and given.keys() <= read.keys():
            return given
    return {name: value for name, value in read.items() if value is not None}
