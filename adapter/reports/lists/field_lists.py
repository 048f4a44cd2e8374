"""One field across all the records of a type, read from the reporting tables by index."""

import re
import unicodedata
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, BinaryIO, ClassVar

from msgspec import json
from sqlalchemy import Connection, Select, select

from adapter.errors import InputError
from adapter.files.spreadsheet import write_csv
from adapter.ids import RecordId
from adapter.store.report_schema import fixedfields, varfields
from adapter.store.streaming import stream

Row = tuple[Any, ...]
_SUBFIELDS = json.Decoder(list[tuple[str, str]])


@dataclass(frozen=True)
class VarFieldSlice:
    type: str
    tag: str  # a MARC tag, or the one letter of a Sierra field group
    subfield: str | None = None
    contains: str | None = None

    columns: ClassVar = ("field_tag", "marc_tag", "ind1", "ind2", "content", "subfields")

    def __post_init__(self) -> None:
        if not re.fullmatch("[!-~]|[0-9A-Za-z]{3}", self.tag):
            raise InputError(
                f"{self.tag!r} is not a tag. Give a MARC tag with all three digits, like 020, "
                "or the letter of a Sierra field group, like b."
            )
        if self.subfield is not None and len(self.subfield) != 1:
            raise InputError(
                f"{self.subfield!r} is not a subfield code. Give one letter or digit, like u."
            )

    def query(self) -> Select[*tuple[Any, ...]]:
        field = varfields.c
        tag = field.field_tag if len(self.tag) == 1 else field.marc_tag
        return (
            select(field.record_id, *field[self.columns])
            .where(field.record_type == self.type, tag == self.tag)
            .order_by(field.record_id, field.position)
        )

    def rows(self, connection: Connection) -> Iterator[Row]:
        wanted = _folded(self.contains or "")
        for *start, content, stored in stream(connection, self.query()):
            subfields = _SUBFIELDS.decode(stored or "[]")
            if self.subfield:
                if not (chosen := [text for code, text in subfields if code == self.subfield]):
                    continue
                content = " ".join(chosen)
            if not wanted or wanted in _folded(content):
                yield *start, content, "".join(f"|{code}{text}" for code, text in subfields)


@dataclass(frozen=True)
class FixedFieldSlice:
    type: str
    code: int
    contains: str | None = None

    columns: ClassVar = ("code", "label", "value", "display")

    def query(self) -> Select[*tuple[Any, ...]]:
        field = fixedfields.c
        return (
            select(field.record_id, *field[self.columns])
            .where(field.record_type == self.type, field.code == self.code)
            .order_by(field.record_id)
        )

    def rows(self, connection: Connection) -> Iterator[Row]:
        wanted = _folded(self.contains or "")
        for row in stream(connection, self.query()):
            if not wanted or any(wanted in _folded(text or "") for text in row[-2:]):
                yield tuple(row)


Slice = VarFieldSlice | FixedFieldSlice


def write_slice(connection: Connection, chosen: Slice, output: BinaryIO, format: str) -> int:
    """Writes a row for each field, by record number. Returns how many."""
    header, count = ("record_type", "record_id", "system_number", *chosen.columns), 0

    def named() -> Generator[Row, None, None]:
        nonlocal count
        for id, *rest in chosen.rows(connection):
            count += 1
            yield chosen.type, str(id), RecordId(type=chosen.type, number=id).strong_key, *rest

    with closing(named()) as rows:  # before the connection, even when the pipe breaks
        if format == "csv":
            write_csv(output, header, rows)
        else:
            output.writelines(json.encode(dict(zip(header, r, strict=True))) + b"\n" for r in rows)
    return count


def _folded(text: str) -> str:
    """Not SQL's LIKE, which treats case differently on each database and minds how é is encoded."""
    return unicodedata.normalize("NFC", text.casefold())
