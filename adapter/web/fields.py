"""A record's JSON as lines of text. Any part may be missing or of the wrong shape."""

import json
from typing import Any, NamedTuple

from adapter.model import BIBS, HOLDINGS, ITEMS, ORDERS

# What tells records apart in a list: a heading, then a field or the code of a fixed field.
COLUMNS = {
    BIBS.name: {"Title": "title", "Author": "author", "Year": "publishYear"},
    ITEMS.name: {
        "Call number": "callNumber",
        "Barcode": "barcode",
        "Location": "location",
        "Status": "status",
    },
    HOLDINGS.name: {"Location": "40", "Vendor": "vendorCode", "Pieces": "pieceCount"},
    ORDERS.name: {
        "Vendor": "vendorRecordCode",
        "Location": "2",
        "Price": "estimatedPrice",
        "Status": "20",
    },
}


class VarField(NamedTuple):
    marc_tag: str  # empty for a field that is not MARC
    field_tag: str
    indicators: str
    parts: list[tuple[str, str]]  # a subfield's code, or none, and its text


class FixedField(NamedTuple):
    code: str
    label: str
    value: str
    display: str


def summary(type: str, data: dict[str, Any]) -> dict[str, str]:
    fixed = _mapping(data.get("fixedFields"))
    return {
        heading: _named(fixed.get(name) if name.isdigit() else data.get(name))
        for heading, name in COLUMNS[type].items()
    }


def title(data: dict[str, Any]) -> str:
    """Sierra's own, or else what the 245 says."""
    stated = (field.parts for field in var_fields(data) if field.marc_tag == "245")
    return _text(data.get("title")).strip() or " ".join(
        text for code, text in next(stated, []) if code in ("", "a", "b")
    ).rstrip(" /")


def var_fields(data: dict[str, Any]) -> list[VarField]:
    """In Sierra's order, but for the leader, which it often sends last."""
    fields = map(_var_field, _sequence(data.get("varFields")))
    return sorted(fields, key=lambda field: field.marc_tag != "LDR")


def fixed_fields(data: dict[str, Any]) -> list[FixedField]:
    fields = []
    for code, entry in _mapping(data.get("fixedFields")).items():
        field = _mapping(entry, otherwise="value")
        texts = (_text(field.get(name)) for name in ("label", "value", "display"))
        fields.append(FixedField(code, *texts))
    return sorted(fields, key=lambda field: (len(field.code), field.code))


def _var_field(entry: object) -> VarField:
    field = _mapping(entry, otherwise="content")
    parts = [("", _text(field["content"]))] if "content" in field else []
    for subfield in _sequence(field.get("subfields")):
        part = _mapping(subfield, otherwise="content")
        parts.append((_text(part.get("tag")), _text(part.get("content"))))
    field_tag = _text(field.get("fieldTag"))
    marc_tag = _text(field.get("marcTag")) or ("LDR" if field_tag == "_" else "")
    indicators = (_text(field.get(name)).strip() or "_" for name in ("ind1", "ind2"))
    return VarField(marc_tag, field_tag, "".join(indicators) * ("subfields" in field), parts)


def _named(value: object) -> str:
    """The words for a coded value, such as {"code": "-", "display": "Available"}."""
    coded = _mapping(value, otherwise="value")
    words = (_text(coded.get(name)).strip() for name in ("display", "name", "value", "code"))
    return next(filter(None, words), "")


def _text(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    try:
        return json.dumps(value, ensure_ascii=False)
    except RecursionError:
        return "(nested too deeply to show)"


def _mapping(value: object, otherwise: str = "") -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    return {} if value is None else {otherwise: value}


def _sequence(value: object) -> list[Any]:
    if isinstance(value, list):
        return value
    return [] if value is None else [value]
