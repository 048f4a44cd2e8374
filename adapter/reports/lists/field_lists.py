"""One field across all the records of a type, read from the field tables by index."""

import heapq
import re
import unicodedata
from contextlib import ExitStack, closing
from datetime import tzinfo
from itertools import product
from string import digits
from typing import Any

from msgspec import json
from sqlalchemy import ColumnElement, Connection, Select, Table, func, select

from adapter.errors import InputError
from adapter.ids import RecordId
from adapter.model import BIBS, ITEMS, RECORD_TYPES
from adapter.reports.lists.options import TYPE, number
from adapter.reports.lists.report import Option, Options, Report, Rows
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.store.report_schema import bibs, fixedfields, items, varfields
from adapter.store.schema import links
from adapter.store.streaming import stream

Query = Select[*tuple[Any, ...]]
_SUBFIELDS = json.Decoder(list[tuple[str, str]])
_RECORD = {"record_type": str, "record_id": str, "system_number": str}
_VARIABLE = dict.fromkeys(("field_tag", "marc_tag", "ind1", "ind2", "content", "subfields"), str)
_FIXED = {"code": int, "label": str, "value": str, "display": str}


def tags_like(tag: str) -> list[str]:
    """`6xx` is each from 600 to 699."""
    if not re.fullmatch("[0-9xX]{3}", tag):
        return [tag]
    return list(map("".join, product(*(digits if c in "xX" else c for c in tag))))


def _tag(text: str, _: tzinfo) -> str:
    if not re.fullmatch("[!-~]|[0-9A-Za-z]{3}", text := text.strip()):
        raise InputError(
            f"{text!r} is not a tag. Give a MARC tag with all three digits, like 020 or 6xx, "
            "or the letter of a Sierra field group, like b."
        )
    return text


def _subfield(text: str, _: tzinfo) -> str:
    if len(text) != 1:
        raise InputError(f"{text!r} is not a subfield code. Give one letter or digit, like u.")
    return text


def _fields(table: Table, type: str, *columns: str) -> Query:
    """With the title of the record's lowest-numbered bib."""
    id, title = table.c.record_id, select(bibs.c.title)
    if type == BIBS.name:
        title = title.where(bibs.c.id == id)
    elif type == ITEMS.name:
        title = title.where(bibs.c.id == items.c.bib_id, items.c.id == id)
    else:
        title = title.join_from(links, bibs, bibs.c.id == links.c.bib_id)
        title = title.where(links.c.record_type == type, links.c.record_id == id)
        title = title.where(~links.c.deleted, ~bibs.c.deleted).order_by(links.c.bib_id).limit(1)
    return select(id, title.scalar_subquery(), *table.c[columns]).where(table.c.record_type == type)


def _tagged(tags: list[str]) -> ColumnElement[bool]:
    return (varfields.c.field_tag if len(tags[0]) == 1 else varfields.c.marc_tag).in_(tags)


def varfield_query(type: str, tag: str) -> Query:
    query = _fields(varfields, type, "position", *_VARIABLE).where(_tagged([tag]))
    return query.order_by(varfields.c.record_id, varfields.c.position)


def fixedfield_query(type: str, code: int | None) -> Query:
    query = _fields(fixedfields, type, *_FIXED).where(fixedfields.c.code == code)
    return query.order_by(fixedfields.c.record_id)


def _varfields(connection: Connection, options: Options) -> Rows:
    """A query for each tag, merged, since one for them all would sort every row first."""
    type, wanted = options.type or BIBS.name, _folded(options.contains or "")
    with ExitStack() as stack:
        queries = (varfield_query(type, tag) for tag in _in_use(connection, options.tag or ""))
        streams = [stack.enter_context(closing(stream(connection, query))) for query in queries]
        for row in heapq.merge(*streams, key=lambda row: (row[0], row[2])):
            id, title, _, *start, content, stored = row
            subfields = _SUBFIELDS.decode(stored or "[]")
            if options.subfield:
                if not (chosen := [text for code, text in subfields if code == options.subfield]):
                    continue
                content = " ".join(chosen)
            if not wanted or wanted in _folded(content):
                marked = "".join(f"|{code}{text}" for code, text in subfields)
                yield *_record(type, id), *start, content, marked, title


def _in_use(connection: Connection, pattern: str) -> list[str]:
    """Of the hundred tags in `6xx`, a catalogue has about ten. The index is asked for each next."""
    if len(wanted := tags_like(pattern)) == 1:
        return wanted
    tag, found = varfields.c.marc_tag, list[str]()
    lowest = select(func.min(tag)).where(tag <= wanted[-1])
    while next_one := connection.scalar(
        lowest.where(tag > found[-1] if found else tag >= wanted[0])
    ):
        found.append(next_one)
    return [it for it in found if it in wanted]


def _fixedfields(connection: Connection, options: Options) -> Rows:
    type, wanted = options.type or BIBS.name, _folded(options.contains or "")
    with closing(stream(connection, fixedfield_query(type, options.code))) as rows:
        for id, title, *cells in rows:
            if not wanted or any(wanted in _folded(text or "") for text in cells[-2:]):
                yield *_record(type, id), *cells, title


def _sought(options: Options) -> tuple[Table, ColumnElement[bool], str]:
    if options.tag:
        return varfields, _tagged(tags_like(options.tag)), f"tag {options.tag}"
    return fixedfields, fixedfields.c.code == options.code, f"field {options.code}"


def _count(connection: Connection, options: Options) -> int | None:
    if options.contains or options.subfield:
        return None
    table, it, _ = _sought(options)
    of_the_type = table.c.record_type == (options.type or BIBS.name)
    return connection.scalar(select(func.count()).where(it, of_the_type))


def _who_has_it(connection: Connection, options: Options) -> str | None:
    table, it, what = _sought(options)
    any_one = select(table.c.record_id).where(it).limit(1)
    types = [t for t in RECORD_TYPES if connection.scalar(any_one.where(table.c.record_type == t))]
    if (type := options.type or BIBS.name) in types:
        return None
    if not types:
        return f"No record has {what}."
    return f"No {type} have {what}, but {' and '.join(types)} do. Give {types[0]} as the type."


def _record(type: str, id: int) -> tuple[str, str, str]:
    return type, str(id), RecordId(type=type, number=id).strong_key


def _folded(text: str) -> str:
    """Not SQL's LIKE, which treats case differently on each database and minds how é is encoded."""
    return unicodedata.normalize("NFC", text.casefold())


_CONTAINS = Option("contains", "Contains", "Only fields that hold this text, in any case.")
TAG = Option(
    "tag", "Tag", "A MARC tag such as 856 or 6xx, or a field group's letter.", "TAG", _tag, "", True
)
VARFIELDS = Report(
    "varfields",
    "MARC fields",
    "A row for each variable-length field with this tag.",
    _RECORD | _VARIABLE | {"title": str},
    ("system_number", "title", "marc_tag", "content"),
    _varfields,
    [
        TAG,
        Option("subfield", "Subfield", "Only this one, where there is one.", "CODE", _subfield),
        _CONTAINS,
        TYPE,
    ],
    "--type bibs --tag 856 --subfield u --contains http:",
    noun="field",
    needs=(REPORTING, FIELDS),
    count=_count,
    why_empty=_who_has_it,
)
FIXEDFIELDS = Report(
    "fixedfields",
    "Fixed fields",
    "A row for each record that has this fixed-length field.",
    _RECORD | _FIXED | {"title": str},
    ("system_number", "title", "label", "value", "display"),
    _fixedfields,
    [number("code", "Field", "The fixed field's number.", required=True), _CONTAINS, TYPE],
    "--type items --code 88 --output statuses.xlsx",
    noun="field",
    needs=(REPORTING, FIELDS),
    count=_count,
    why_empty=_who_has_it,
)
