"""The parameters of a listing, read as strictly as Sierra reads them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import TypeVar

from adapter.simulator.records import (
    DEFAULT_FIELDS,
    FULL_FIELDS,
    KNOWN_FIELDS,
    LINK_FIELD,
    Json,
    Record,
    stamp,
)
from adapter.simulator.replies import Refusal

T = TypeVar("T")

DEFAULT_LIMIT = 50
ANY_ID = (0, 10**18)
ANY_DATE = (b"0", b"~")  # excludes the empty date of what is not deleted, or not on loan


@dataclass(frozen=True)
class Query:
    fields: frozenset[str]
    id_range: tuple[int, int] = ANY_ID
    id_list: frozenset[int] | None = None
    created: tuple[bytes, bytes] | None = None
    updated: tuple[bytes, bytes] | None = None
    deleted_on: tuple[bytes, bytes] | None = None
    deleted: bool | None = None
    suppressed: bool | None = None
    bibs: frozenset[int] | None = None
    status: str | None = None
    due: tuple[bytes, bytes] | None = None
    offset: int = 0
    limit: int = DEFAULT_LIMIT

    def keep(self, records: list[Record]) -> list[Record]:
        """The records that pass every filter."""
        first, last = self.id_range
        records = [r for r in records if first <= r.id <= last]
        if dates := self.created:
            records = [r for r in records if dates[0] <= r.created <= dates[1]]
        if dates := self.updated:
            records = [r for r in records if dates[0] <= r.updated <= dates[1]]
        if dates := self.deleted_on:
            records = [r for r in records if dates[0] <= r.deleted <= dates[1]]
        if self.deleted is not None:
            records = [r for r in records if bool(r.deleted) == self.deleted]
        if self.suppressed is not None:
            records = [r for r in records if r.suppressed == self.suppressed]
        if self.bibs is not None:
            records = [r for r in records if not self.bibs.isdisjoint(r.bibs)]
        return records

    def keeps_status(self, status: Json) -> bool:
        """Apart from `keep`, since an item's status is known only once it is rendered."""
        if self.status and status.get("code", "").strip() != self.status:
            return False
        return not self.due or self.due[0] <= status.get("duedate", "").encode() <= self.due[1]


def read_query(type: str, params: Mapping[str, str], max_limit: int) -> Query:
    def read(name: str, parse: Callable[[str], T]) -> T | None:
        try:
            return parse(params[name]) if name in params else None
        except (ValueError, OverflowError):
            raise Refusal(400, 130, f"Invalid value for {name}: {params[name]}") from None

    if "bibIds" in params and LINK_FIELD.get(type) != "bibIds":
        raise Refusal(400, 108, f"bibIds is not a parameter of {type}")
    if type != "items" and (misplaced := params.keys() & {"status", "duedate"}):
        raise Refusal(400, 108, f"{min(misplaced)} is not a parameter of {type}")
    deleted = read("deleted", _boolean)
    if deleted and params.get("fields") == ",":
        raise Refusal(500, 109)
    ranged = params.get("id", "").startswith("[")
    id_range = read("id", lambda text: _range(text, _java_int, ANY_ID)) if ranged else None
    return Query(
        fields=read("fields", lambda text: _fields(type, text)) or DEFAULT_FIELDS[type],
        id_range=id_range or ANY_ID,
        id_list=None if ranged else read("id", _numbers),
        created=read("createdDate", lambda text: _range(text, _time, ANY_DATE)),
        updated=read("updatedDate", lambda text: _range(text, _time, ANY_DATE)),
        deleted_on=read("deletedDate", lambda text: _range(text, _day, ANY_DATE)),
        deleted=deleted,
        suppressed=read("suppressed", _boolean),
        bibs=read("bibIds", _numbers),
        status=read("status", str.strip),
        due=read("duedate", lambda text: _range(text or "[,]", _time, ANY_DATE)),
        offset=read("offset", _number) or 0,
        limit=min(read("limit", _number) or DEFAULT_LIMIT, max_limit),
    )


def _fields(type: str, text: str) -> frozenset[str]:
    if text == ",":
        return FULL_FIELDS[type]
    names = frozenset(text.split(",")) - {""}
    if not names or "default" in names:
        names = names - {"default"} | DEFAULT_FIELDS[type]
    if unknown := names - KNOWN_FIELDS[type]:
        raise Refusal(400, 108, f"Invalid field name: {min(unknown)}")
    return names | {"id"}


def _range(text: str, parse: Callable[[str], T], widest: tuple[T, T]) -> tuple[T, T]:
    if not (match := re.fullmatch(r"\[([^,]*),([^,]*)\]", text)):
        return parse(text), parse(text)
    low, high = (end.strip() for end in match.groups())
    return parse(low) if low else widest[0], parse(high) if high else widest[1]


def _number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise ValueError(text)
    return int(text)


def _java_int(text: str) -> int:
    if (number := _number(text)) >= 2**31:
        raise ValueError(text)
    return number


def _numbers(text: str) -> frozenset[int]:
    return frozenset(_number(part.strip()) for part in text.split(","))


def _boolean(text: str) -> bool:
    return bool(("false", "true").index(text.lower()))


def _time(text: str) -> bytes:
    if not (moment := datetime.fromisoformat(text)).tzinfo:
        raise ValueError(text)
    return stamp(moment)


def _day(text: str) -> bytes:
    return date.fromisoformat(text).isoformat().encode()
