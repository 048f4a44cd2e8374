"""The plain values that every part shares. The four record types are data, not code paths."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import msgspec

LARGEST_ID = 999_999_999_999
TypeName = Literal["bibs", "items", "holdings", "orders"]


@dataclass(frozen=True)
class RecordType:
    name: str
    singular: str
    key: str  # where a transformable holds records of this type
    link_field: str | None  # the field that names its bibs
    extra_fields: str

    @property
    def essential_fields(self) -> tuple[str, ...]:
        """What merging, linking and the census need, whatever the settings say."""
        common = ("id", "updatedDate", "deletedDate", "deleted", "suppressed")
        return (*common, self.link_field) if self.link_field else common

    @property
    def required_fields(self) -> tuple[str, ...]:
        """Those without which no record can be merged."""
        return tuple(field for field in self.essential_fields if field != "suppressed")

    def fields(self, chosen: Sequence[str] = ()) -> tuple[str, ...]:
        usual = f"createdDate fixedFields varFields {self.extra_fields}".split()
        return tuple(dict.fromkeys((*self.essential_fields, *(chosen or usual))))


BIBS = RecordType(
    "bibs",
    "bib",
    "maybeBibRecord",
    None,
    "available lang title author materialType bibLevel publishYear catalogDate country orders "
    "normTitle normAuthor locations",
)
ITEMS = RecordType(
    "items",
    "item",
    "itemRecords",
    "bibIds",
    "location status barcode callNumber itemType transitInfo copyNo holdCount volumes",
)
HOLDINGS = RecordType(
    "holdings",
    "holdings record",
    "holdingsRecords",
    "bibIds",
    "itemIds inheritLocation allocationRule accountingUnit labelCode serialCode1 serialCode2 "
    "serialCode3 serialCode4 claimOnDate receivingLocationCode vendorCode updateCount pieceCount "
    "eCheckInCode mediaTypeCode",
)
ORDERS = RecordType(
    "orders",
    "order",
    "orderRecords",
    "bibs",
    "accountingUnit estimatedPrice vendorRecordCode orderDate chargedFunds vendorTitles",
)
CHILD_TYPES = (ITEMS, HOLDINGS, ORDERS)
RECORD_TYPES = {kind.name: kind for kind in (BIBS, *CHILD_TYPES)}


class Record(msgspec.Struct, frozen=True, gc=False):
    """One version of a record."""

    id: int
    modified: datetime
    deleted: bool
    bib_ids: tuple[int, ...]
    # Its JSON as Sierra sent it, on one line. One letter beyond Latin-1 would double a str.
    utf8: bytes
    suppressed: bool | None = False  # None if Sierra did not say

    @property
    def data(self) -> str:
        return self.utf8.decode()


@dataclass(frozen=True)
class Unreadable:
    """An entry that cannot be used, somewhere from `first_id` to `last_id`."""

    first_id: int
    last_id: int
    reason: str
    filter: str = ""  # for a range: the date filter that met it, so that a retry reads no more


@dataclass(frozen=True)
class Page:
    """Records of one type that were fetched together, and are merged together."""

    type: RecordType
    records: Sequence[Record] = ()
    unreadable: Sequence[Unreadable] = ()
    fetched_at: float | None = None  # when the request started, on the steady clock
    repair: bool = False  # Sierra's answer about these ids, which wins whatever their dates
    vanished: Sequence[int] = ()  # ids that a repair found gone from Sierra
    imported: bool = False  # from a file, which says nothing about what Sierra holds now
    left_out: frozenset[str] = frozenset()  # fields that Sierra refuses

    def lacks(self, ids: Iterable[int]) -> list[int]:
        """Those of these ids that Sierra did not serve, even in unreadable form."""
        served = {record.id for record in self.records}
        return [
            id
            for id in ids
            if id not in served and not any(u.first_id <= id <= u.last_id for u in self.unreadable)
        ]


def load_data(data: str | bytes) -> dict[str, Any]:
    """A stored record's fields. Unlike msgspec alone, this accepts a lone surrogate."""
    fields: dict[str, Any]
    try:
        try:
            fields = msgspec.json.decode(data)
        except msgspec.DecodeError:
            fields = json.loads(data)
    except (RecursionError, ValueError):  # absurd nesting or numbers must not stop a consumer
        return {}
    return fields
