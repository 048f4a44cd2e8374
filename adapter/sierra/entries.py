"""Turns Sierra's JSON into records, keeping each record's text as it came."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time
from typing import Any

import msgspec
from msgspec import Raw

from adapter.model import LARGEST_ID, Record, RecordType, Unreadable
from adapter.sierra.privacy import PatronRule
from adapter.sierra.surrogates import hide_surrogates, restore_surrogates
from adapter.times import read_utc

NOT_FOUND = 107


class Document(msgspec.Struct):
    """A JSON object from Sierra: a page, a token or an error."""

    entries: list[Raw] | None = None
    access_token: Any = None
    expires_in: Any = None
    roles: Any = None
    code: Any = None
    name: Any = None
    description: Any = None


class _Head(msgspec.Struct, gc=False):
    """The few fields that merging needs. The rest of a record is skipped, not parsed."""

    id: Any = None
    updatedDate: Any = None
    deletedDate: Any = None
    deleted: Any = None
    suppressed: Any = None
    bibIds: Any = None
    bibs: Any = None


_decode_head = msgspec.json.Decoder(_Head).decode


class Entries(msgspec.Struct):
    records: list[Record]
    unreadable: list[Unreadable]
    ids: list[int]  # of every entry that has one, in the order served


def read_document(body: bytes) -> tuple[Document, bool] | None:
    """The body as a JSON object and whether surrogates were hidden in it, or None."""
    for hidden in (False, True):
        try:
            text = hide_surrogates(body) if hidden else body
            return msgspec.json.decode(text, type=Document), hidden
        except (ValueError, RecursionError):
            continue
    return None


def read_entries(
    kind: RecordType,
    entries: Sequence[Raw],
    *,
    rule: PatronRule | None,
    hidden: bool,
    first_id: int = 0,
    last_id: int = LARGEST_ID,
    filter: str = "",
    unflagged: bool | None = False,
) -> Entries:
    """An entry with no usable id is placed between its neighbours, or the ends of the query.

    A live one that lacks `suppressed` gets `unflagged` for it.
    """
    read = Entries([], [], [])
    without_id = set()  # how many ids came before each
    texts: Iterable[bytes] = map(_on_one_line, map(bytes, entries))
    for entry, text in zip(entries, rule.apply_to_entries(texts) if rule else texts, strict=True):
        try:
            head = _decode_head(entry)
            id = _number(head.id)
        except (ValueError, RecursionError):
            without_id.add(len(read.ids))
            continue
        read.ids.append(id)
        try:
            if not text:
                raise ValueError("it is nested too deeply")
            decoded = text.decode()  # raises unless it is valid
            data = restore_surrogates(decoded).encode() if hidden else text
            read.records.append(_record(kind, id, head, data, unflagged))
        except ValueError as error:
            reason = "it is not valid UTF-8" if isinstance(error, UnicodeError) else str(error)
            read.unreadable.append(Unreadable(id, id, reason))
    for position in sorted(without_id):
        after = read.ids[position - 1] + 1 if position else first_id
        before = read.ids[position] - 1 if position < len(read.ids) else last_id
        reason = "an entry in this range has no usable id"
        read.unreadable.append(Unreadable(min(after, before), max(after, before), reason, filter))
    return read


def _on_one_line(text: bytes) -> bytes:
    """Exports are a record a line. Raw line breaks and tabs are only ever between tokens.

    An entry that is too deep to lay out again comes back empty.
    """
    spread = 10 in text or 13 in text or 9 in text  # quicker to find as numbers
    try:
        return msgspec.json.format(text, indent=-1) if spread else text
    except RecursionError:
        return b""


def _record(kind: RecordType, id: int, head: _Head, data: bytes, unflagged: bool | None) -> Record:
    # An order can lack `deleted`, and a holdings stub keeps an old updatedDate.
    if head.deleted or (head.deleted is None and head.deletedDate):
        return Record(id, _end_of_day(head.deletedDate), True, (), data)
    named = getattr(head, kind.link_field) if kind.link_field else None
    bib_ids = _bib_ids(named) if named else ()
    suppressed = unflagged if head.suppressed is None else bool(head.suppressed)
    return Record(id, _moment(head.updatedDate), False, bib_ids, data, suppressed)


def _number(value: object) -> int:
    if type(value) is str and value.isascii() and value.isdigit():
        value = int(value)
    if type(value) is not int or not 0 < value <= LARGEST_ID:
        raise ValueError("not a record number")
    return value


def _bib_ids(named: object) -> tuple[int, ...]:
    """Items and holdings give numbers; orders give URLs that end in them."""
    try:
        if type(named) is list:
            ids = {_number(bib.rpartition("/")[2] if type(bib) is str else bib) for bib in named}
            return tuple(sorted(ids))
    except ValueError:
        pass
    raise ValueError("it names a bib by something that is not a record number")


def _moment(value: Any) -> datetime:
    try:
        if 1000 < (moment := read_utc(value)).year < 9000:
            return moment
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("it has no usable updatedDate")


def _end_of_day(value: Any) -> datetime:
    try:
        if 1000 < (day := date.fromisoformat(value[:10])).year < 9000:
            return datetime.combine(day, time(23, 59, 59), UTC)
    except (TypeError, ValueError, KeyError):
        pass
    raise ValueError("it is deleted but has no usable deletedDate")
