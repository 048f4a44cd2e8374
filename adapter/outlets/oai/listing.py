"""Pages through the change feed by datestamp. A token holds all that the next page needs."""

import re
from bisect import bisect_left
from typing import NamedTuple, Self

from sqlalchemy import Connection, func, select

from adapter.catalogue.feed import last_position
from adapter.model import BIBS
from adapter.outlets.oai.request import OaiError
from adapter.store.schema import records, transformables

PAGE_SIZE = 200

_feed = transformables.c
_TOKEN = re.compile(r"([a-z0-9_]+)\.([0-9]{1,18})\.([0-9]{1,12})\.([0-9]{1,12})?")
# Items can name a bib before it arrives. It is alive in Sierra, so it is no deletion either.
_ARRIVED = select(records.c.id).where(
    records.c.record_type == BIBS.name, records.c.id == _feed.bib_id
)
_ENTRIES = select(_feed.bib_id, _feed.sequence, _feed.changed_at).where(
    _ARRIVED.scalar_subquery().is_not(None)  # unlike EXISTS, never planned as a scan of them all
)


class Entry(NamedTuple):
    bib_id: int
    sequence: int
    changed_at: float


class Token(NamedTuple):
    prefix: str
    sequence: int  # where the next page starts, which stands in for `from`
    bib_id: int  # the bib that was there
    until: int | None

    def __str__(self) -> str:
        return ".".join("" if part is None else str(part) for part in self)

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := _TOKEN.fullmatch(text)):
            raise unknown_token()
        return cls(match[1], int(match[2]), int(match[3]), int(match[4]) if match[4] else None)


def unknown_token() -> OaiError:
    return OaiError("badResumptionToken", "That token is not from here. Start the list again.")


def entry_of(connection: Connection, bib_id: int) -> Entry | None:
    row = connection.execute(_ENTRIES.where(_feed.bib_id == bib_id)).first()
    return Entry(*row) if row else None


def entries(connection: Connection, start: int, until: int | None) -> list[Entry]:
    """A page from position `start`, and then the next page's first entry if there is one."""
    query = _ENTRIES.where(_feed.sequence >= start).order_by(_feed.sequence).limit(PAGE_SIZE + 1)
    if until is not None:
        query = query.where(_feed.sequence < position_at(connection, until + 1))
    return [Entry(*row) for row in connection.execute(query)]


def time_at(connection: Connection, position: int) -> float | None:
    """Of the first change at or after this position."""
    query = select(_feed.changed_at).where(_feed.sequence >= position).order_by(_feed.sequence)
    time: float | None = connection.scalar(query.limit(1))
    return time


def position_at(connection: Connection, time: float) -> int:
    """Where the changes of this time or later start. Times rise with positions."""
    first = connection.scalar(select(func.min(_feed.sequence))) or 1
    positions = range(first, last_position(connection) + 1)
    return first + bisect_left(positions, time, key=lambda at: time_at(connection, at) or 0)
