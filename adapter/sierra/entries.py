"""Turns Sierra's JSON into records, keeping each record's text as it came."""

import re
import secrets
from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from typing import Any

import msgspec
from msgspec import Raw

from adapter.model import ITEMS, LARGEST_ID, Record, RecordType, Unreadable

NOT_FOUND = 107

# msgspec refuses a whole document over one lone surrogate escape. Such escapes are hidden
# behind a marker while it parses, and put back in each record's text.
_MARKER = secrets.token_hex(12)
_ESCAPE = re.compile(
    rb"(?i)\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|\\u(d[89a-f][0-9a-f]{2})"
)


class Document(msgspec.Struct):
    """A JSON object from Sierra: a page, a token or an error."""

    entries: list[Raw] | None = None
    access_token: Any = None
    expires_in: Any = None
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


class _Borrowers(msgspec.Struct, gc=False):
    current: Raw = msgspec.field(default=Raw(), name="66")
    last: Raw = msgspec.field(default=Raw(), name="67")


class _ItemHead(_Head, gc=False):
    fixedFields: _Borrowers | list[Any] | str | float | bool | None = None


_decode_head = msgspec.json.Decoder(_Head).decode
_decode_item_head = msgspec.json.Decoder(_ItemHead).decode
_decode_members = msgspec.json.Decoder(dict[str, Raw]).decode


class Entries(msgspec.Struct):
    records: list[Record]
    unreadable: list[Unreadable]
    ids: list[int]  # of every entry that has one, in the order served


def hide_surrogates(text: bytes) -> bytes:
    marker = _MARKER.encode()
    return _ESCAPE.sub(lambda match: marker + match[1] if match[1] else match[0], text)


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
    keep_borrowers: bool,
    hidden: bool,
    first_id: int = 0,
    last_id: int = LARGEST_ID,
    filter: str = "",
) -> Entries:
    """An entry with no usable id is placed between its neighbours, or the ends of the query."""
    read = Entries([], [], [])
    without_id = set()  # how many ids came before each
    decode_head = _decode_item_head if kind is ITEMS and not keep_borrowers else _decode_head
    for entry in entries:
        try:
            head = decode_head(entry)
            id = _number(head.id)
        except ValueError:
            without_id.add(len(read.ids))
            continue
        read.ids.append(id)
        try:
            data = _text(
                _without_borrowers(entry, head) if isinstance(head, _ItemHead) else entry, hidden
            )
            read.records.append(_record(kind, id, head, data))
        except ValueError as error:
            reason = "it is not valid UTF-8" if isinstance(error, UnicodeError) else str(error)
            read.unreadable.append(Unreadable(id, id, reason))
    for position in sorted(without_id):
        after = read.ids[position - 1] + 1 if position else first_id
        before = read.ids[position] - 1 if position < len(read.ids) else last_id
        reason = "an entry in this range has no usable id"
        read.unreadable.append(Unreadable(min(after, before), max(after, before), reason, filter))
    return read


def without_borrowers(data: str) -> str:
    """An item's text without the numbers of its current and last borrower."""
    entry = Raw(hide_surrogates(data.encode()))
    return _text(_without_borrowers(entry, _decode_item_head(entry)), hidden=True)


def indented(document: bytes) -> bytes:
    """JSON laid out for a person, lone surrogates and all."""
    text = msgspec.json.format(hide_surrogates(document), indent=2)
    return text.replace(_MARKER.encode(), b"\\u")


def _without_borrowers(entry: Raw, head: _ItemHead) -> Raw | bytes:
    fixed = head.fixedFields
    if not isinstance(fixed, _Borrowers) or not (fixed.current or fixed.last):
        return entry
    # Sierra sends the two side by side with no spaces, and cutting is quicker than rebuilding.
    text = bytes(entry)
    cut = text.replace(b'"66":%b,"67":%b,' % (fixed.current, fixed.last), b"")
    if len(cut) < len(text):
        return cut
    members = _decode_members(entry)
    fields = _decode_members(members["fixedFields"])
    kept = {code: value for code, value in fields.items() if code not in ("66", "67")}
    return msgspec.json.encode(members | {"fixedFields": kept})


def _text(entry: Raw | bytes, hidden: bool) -> str:
    text = str(entry, "utf-8")
    if "\n" in text or "\r" in text:  # only ever between tokens; exports are a record a line
        text = msgspec.json.format(text, indent=-1)
    return text.replace(_MARKER, "\\u") if hidden else text


def _record(kind: RecordType, id: int, head: _Head, data: str) -> Record:
    # An order can lack `deleted`, and a holdings stub keeps an old updatedDate.
    if head.deleted or (head.deleted is None and head.deletedDate):
        return Record(id, _end_of_day(head.deletedDate), True, (), data)
    named = getattr(head, kind.link_field) if kind.link_field else None
    bib_ids = _bib_ids(named) if named else ()
    return Record(id, _moment(head.updatedDate), False, bib_ids, data, bool(head.suppressed))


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
        moment = datetime.fromisoformat(value)
        if moment.tzinfo is not UTC or moment.microsecond:
            moment = moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).astimezone(UTC)
        if 1000 < moment.year < 9000:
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
