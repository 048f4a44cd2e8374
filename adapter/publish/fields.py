"""A record's fields as text that any database, spreadsheet or XML parser accepts.

Nothing here raises: a part of the wrong shape is read as text, or passed over.
"""

import re
from typing import Any, NamedTuple

from msgspec.json import encode

from adapter.model import load_data

REPLACEMENT = "\ufffd"
# The JSON escapes of what XML forbids, which includes all that PostgreSQL refuses. The group
# steps over an escaped backslash and a whole surrogate pair, whose halves would match alone.
_FORBIDDEN = re.compile(
    r"\\(?:(\\|ud[89ab]..\\ud[c-f]..)|[bf]|u000[0-8bcef]|u001.|ud[89a-f]..|ufff[ef])", re.I
)
_CODE = re.compile("[0-9]{1,9}")


class VarField(NamedTuple):
    field_tag: str | None
    marc_tag: str | None
    ind1: str | None
    ind2: str | None
    content: str  # its own, or else that of its subfields with spaces between
    subfields: list[tuple[str, str]]


class FixedField(NamedTuple):
    label: str | None
    value: str | None  # without Sierra's padding
    display: str | None


def clean_data(stored: str) -> dict[str, Any]:
    """Mending the JSON before it is parsed costs one search, instead of one for each value."""
    mended = _FORBIDDEN.sub(lambda match: match[0] if match[1] else REPLACEMENT, stored)
    return load_data(mended.replace("\ufffe", REPLACEMENT).replace("\uffff", REPLACEMENT))


def as_text(value: object) -> str | None:
    """Text as it is, and anything else as JSON."""
    if value is None or isinstance(value, str):
        return value
    return encode(value).decode()


def unpadded(value: object) -> str | None:
    text = as_text(value)
    return text and text.rstrip(" ")


def var_fields(data: dict[str, Any]) -> list[VarField]:
    fields = []
    for field in _objects(data.get("varFields")):
        get = field.get
        subfields = [
            (as_text(subfield.get("tag")) or "", as_text(subfield.get("content")) or "")
            for subfield in _objects(get("subfields"))
        ]
        fields.append(
            VarField(
                as_text(get("fieldTag")),
                as_text(get("marcTag")) or None,
                as_text(get("ind1")),
                as_text(get("ind2")),
                as_text(get("content")) or " ".join([content for _, content in subfields]),
                subfields,
            )
        )
    return fields


def fixed_fields(data: dict[str, Any]) -> dict[int, FixedField]:
    fields = data.get("fixedFields")
    return {
        int(code): FixedField(
            as_text(field.get("label")), unpadded(field.get("value")), as_text(field.get("display"))
        )
        for code, field in (fields.items() if isinstance(fields, dict) else ())
        if isinstance(field, dict) and _CODE.fullmatch(code)
    }


def part(value: object, name: str) -> Any:
    """A member of what ought to be an object: `part(item["location"], "code")`."""
    return value.get(name) if isinstance(value, dict) else None


def _objects(value: object) -> list[dict[str, Any]]:
    return [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []
