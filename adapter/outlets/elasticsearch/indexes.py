"""The six indexes, named without their prefix, and their mappings."""

from typing import Any

from adapter.model import RECORD_TYPES

VARFIELDS, FIXEDFIELDS = "varfields", "fixedfields"
INDEXES = (*RECORD_TYPES, VARFIELDS, FIXEDFIELDS)
# What tells apart the documents of one record.
FIELD_ORDER = {VARFIELDS: ["position"], FIXEDFIELDS: ["code"]}

# A keyword of more than 32,766 bytes would fail its document, and a letter can take four.
_KEYWORD = {"type": "keyword", "ignore_above": 8191}
_TEXT = {"type": "text", "fields": {"keyword": _KEYWORD}}
_PROSE = {
    "type": "text",
    "fields": {"keyword": _KEYWORD, "english": {"type": "text", "analyzer": "english"}},
}
_DATE, _LONG, _DOUBLE = ({"type": t, "ignore_malformed": True} for t in ("date", "long", "double"))
_FLAG = {"type": "boolean"}


def _object(**properties: Any) -> dict[str, Any]:
    return {"properties": properties}


def _record(**own: Any) -> dict[str, Any]:
    """Whatever is not declared is text, so that no first value fixes a type that the next lacks."""
    dates = dict.fromkeys(("createdDate", "updatedDate", "deletedDate"), _DATE)
    as_text = [
        {kind: {"match_mapping_type": kind, "mapping": _TEXT}}
        for kind in ("string", "long", "double", "boolean")
    ]
    return {"date_detection": False, "dynamic_templates": as_text} | _object(
        id=_TEXT, idWithCheckDigit=_TEXT, deleted=_FLAG, suppressed=_FLAG, **dates, **own
    )


def _field(**own: Any) -> dict[str, Any]:
    parent = _object(recordType=_KEYWORD, id=_KEYWORD, idWithCheckDigit=_KEYWORD)
    return {"dynamic": "strict"} | _object(parent=parent, **own)


MAPPINGS = {
    "bibs": _record(
        available=_FLAG,
        publishYear=_LONG,
        catalogDate=_DATE,
        orders=_object(copies=_LONG, date=_DATE),
        marc={"type": "object", "enabled": False},  # each tag and subfield would become a field
    ),
    "items": _record(copyNo=_LONG, holdCount=_LONG, status=_object(duedate=_DATE)),
    "holdings": _record(
        inheritLocation=_FLAG, accountingUnit=_LONG, pieceCount=_LONG, claimOnDate=_DATE
    ),
    "orders": _record(accountingUnit=_LONG, estimatedPrice=_DOUBLE, orderDate=_DATE),
    VARFIELDS: _field(
        position={"type": "integer"},
        varField=_object(
            **dict.fromkeys(("fieldTag", "marcTag", "ind1", "ind2"), _KEYWORD),
            content=_PROSE,
            subfields=_object(tag=_KEYWORD, content=_PROSE),
        ),
    ),
    FIXEDFIELDS: _field(
        code=_KEYWORD, fixedField=_object(label=_KEYWORD, value=_PROSE, display=_PROSE)
    ),
}


def record_field(index: str) -> str:
    """The keyword that holds the system number of a document's record."""
    return "parent.idWithCheckDigit" if index in FIELD_ORDER else "idWithCheckDigit.keyword"
