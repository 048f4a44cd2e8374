"""What to ask Sierra for: records of one type, by date filter and by id."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import islice
from urllib.parse import parse_qsl

from adapter.model import LARGEST_ID, RecordType
from adapter.times import Span, iso

LARGEST_PAGE = 2000
IDS_A_REQUEST = 250  # longer lists are not known to work
HIGHEST_NUMBER = 99_999_999  # that Sierra gives to a record
_LARGEST_BOUND = 2**31 - 1  # Sierra is written in Java, and may refuse more in a range


def updated_in(span: Span) -> str:
    return f"updatedDate=[{iso(span.start)},{iso(span.end)}]"


def updated_before(moment: datetime) -> str:
    return f"updatedDate=[,{iso(moment - timedelta(seconds=1))}]"


def updated_after(moment: datetime) -> str:
    return f"updatedDate=[{iso(moment + timedelta(seconds=1))},]"


def local_dates(span: Span) -> tuple[date, date]:
    """The first and last dates that the span touches, in any time zone."""
    return (span.start - timedelta(hours=12)).date(), (span.end + timedelta(hours=14)).date()


def deleted_in(span: Span) -> str:
    """deletedDate is the library's local date, so ask for every date that the span can touch."""
    return deleted_on(*local_dates(span))


def deleted_on(first: date, last: date) -> str:
    return f"deletedDate=[{first},{last}]"


def deleted_after(moment: datetime) -> str:
    return f"deletedDate=[{(moment + timedelta(hours=14)).date() + timedelta(days=1)},]"


@dataclass(frozen=True)
class Query:
    type: RecordType
    filter: str = ""
    first_id: int = 0
    last_id: int = LARGEST_ID
    ids: tuple[int, ...] | None = None  # only these, in ascending order
    fields: tuple[str, ...] | None = None  # instead of the type's configured fields
    offset: int = 0  # only for counting; see `parameters`
    must_be_whole: bool = True  # False if a later query covers it too, so any reply is believed

    def bare(self) -> "Query":
        """The same records, as cheaply as Sierra can serve them."""
        return replace(self, fields=self.type.essential_fields)

    def between(self, first_id: int, last_id: int) -> "Query":
        ids = self.ids and tuple(id for id in self.ids if first_id <= id <= last_id)
        return replace(self, first_id=first_id, last_id=last_id, ids=ids)

    def after(self, id: int) -> "Query":
        return self.between(id + 1, self.last_id)

    @property
    def exhausted(self) -> bool:
        return self.first_id > self.last_id or self.ids == ()

    def parameters(self) -> dict[str, str]:
        """Pages go by id, never by offset: an edit mid-walk would shift every later offset."""
        parameters = dict(parse_qsl(self.filter))
        if self.offset:
            parameters["offset"] = str(self.offset)
        if self.ids:
            parameters["id"] = ",".join(map(str, self.ids))
        elif self.first_id or self.last_id < _LARGEST_BOUND:
            last = self.last_id if self.last_id < _LARGEST_BOUND else ""
            parameters["id"] = f"[{min(self.first_id, _LARGEST_BOUND) or ''},{last}]"
        return parameters


def by_ids(kind: RecordType, ids: Iterable[int]) -> Iterator[Query]:
    """Queries for these ids, each short enough for one request."""
    remaining = iter(ids)
    while batch := sorted(set(islice(remaining, IDS_A_REQUEST))):
        yield Query(kind, first_id=batch[0], last_id=batch[-1], ids=tuple(batch))
