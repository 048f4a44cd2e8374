"""The four record types, and what the catalogue remembers of one record."""

from datetime import UTC, datetime
from typing import Any

from msgspec import Struct

Json = dict[str, Any]

TYPES = ("bibs", "items", "holdings", "orders")
LINK_FIELD = {"items": "bibIds", "holdings": "bibIds", "orders": "bibs"}


def _fields(*groups: str) -> frozenset[str]:
    return frozenset(
        ",".join(["id,updatedDate,createdDate,deletedDate,deleted", *groups]).split(",")
    )


DEFAULT_FIELDS = {
    "bibs": _fields(
        "suppressed,lang,title,author,materialType,bibLevel,publishYear,catalogDate,country"
    ),
    "items": _fields("bibIds,location,status,barcode,callNumber"),
    "holdings": _fields("suppressed,bibIds,itemIds,inheritLocation,allocationRule,accountingUnit"),
    "orders": _fields("suppressed,bibs,accountingUnit,estimatedPrice,vendorRecordCode,orderDate"),
}
_ON_REQUEST = {
    "bibs": "available,orders,normTitle,normAuthor,locations",
    "items": "itemType,transitInfo,copyNo,holdCount,volumes",
    "holdings": "labelCode,serialCode1,serialCode2,serialCode3,serialCode4,claimOnDate,"
    "receivingLocationCode,vendorCode,updateCount,pieceCount,eCheckInCode,mediaTypeCode",
    "orders": "chargedFunds,vendorTitles",
}
FULL_FIELDS = {
    type: DEFAULT_FIELDS[type] | _fields("suppressed,fixedFields,varFields", _ON_REQUEST[type])
    for type in TYPES
}
SLOW_FIELD = "isRequestable"
_ONLY_BY_NAME = {SLOW_FIELD, "marc", "holdCount", "copies", "volumes", "callNumber", "isbn"}
KNOWN_FIELDS = FULL_FIELDS | {"bibs": FULL_FIELDS["bibs"] | _ONLY_BY_NAME}


class Record(Struct, frozen=True, gc=False):
    """Only what sets a record apart from its pattern, so that a million fit in memory.

    Times are kept as Sierra spells them, which sorts correctly and is ready to send.
    """

    id: int
    created: bytes
    updated: bytes  # a stub hides this, and still matches on it
    bibs: tuple[int, ...] = ()
    revision: int = 1
    suppressed: bool = False
    deleted: bytes = b""  # the library's local date, or empty while the record lives
    embargoed: bool = False
    overrides: Json | None = None
    recorded: bool = False  # the overrides are the whole record


def stamp(moment: datetime) -> bytes:
    return moment.astimezone(UTC).isoformat()[:19].encode() + b"Z"
