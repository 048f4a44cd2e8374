"""A record's fields as text that any database, spreadsheet or XML parser accepts.

Nothing here raises: a part of the wrong shape is read as text, or passed over.
"""

import re
from typing import Annotated, Any

import msgspec
from msgspec.json import encode

from adapter.model import load_data

REPLACEMENT = "\ufffd"
# The JSON escapes of what XML forbids, which includes all that PostgreSQL refuses. The group
# steps over an escaped backslash and a whole surrogate pair, whose halves would match alone.
_FORBIDDEN = re.compile(
    r"\\(?:(\\|ud[89ab]..\\ud[c-f]..)|[bf]|u000[0-8bcef]|u001.|ud[89a-f]..|ufff[ef])", re.I
)
_LONE_SURROGATE = re.compile(r"\\(?:(\\|ud[89ab]..\\ud[c-f]..)|ud[89a-f]..)", re.I)


class Subfield(msgspec.Struct, gc=False):
    tag: str = ""
    content: str = ""


class VarField(msgspec.Struct, rename="camel", gc=False):
    field_tag: str | None = None
    marc_tag: str | None = None
    ind1: str | None = None
    ind2: str | None = None
    content: str | None = None
    subfields: list[Subfield] | None = None

    @property
    def text(self) -> str:
        """Its own content, or else that of its subfields with spaces between."""
        return self.content or " ".join([subfield.content for subfield in self.subfields or ()])


class FixedField(msgspec.Struct, gc=False):
    label: str | None = None
    value: Any = None
    display: str | None = None


_VarFields = list[VarField]
_FixedFields = dict[Annotated[int, msgspec.Meta(ge=0, le=999_999_999)], FixedField]


def clean_data(stored: str, *, keep_controls: bool = False) -> dict[str, Any]:
    """Mending the JSON before it is parsed costs one search, instead of one for each value."""
    forbidden = _LONE_SURROGATE if keep_controls else _FORBIDDEN
    mended = forbidden.sub(lambda match: match[0] if match[1] else REPLACEMENT, stored)
    return load_data(mended.replace("\ufffe", REPLACEMENT).replace("\uffff", REPLACEMENT))


def as_text(value: object) -> str | None:
    """Text as it is, and anything else as JSON."""
    if value is None or isinstance(value, str):
        return value
    try:
        return encode(value).decode()
    except RecursionError:
        return REPLACEMENT


def unpadded(value: object) -> str | None:
    return value.rstrip(" ") if isinstance(value, str) else as_text(value)


def var_fields(data: dict[str, Any]) -> list[VarField]:
    given = data.get("varFields")
    try:
        return msgspec.convert(given or [], _VarFields)
    except msgspec.ValidationError:
        mended = [
            _texts(field) | {"subfields": list(map(_texts, _objects(field.get("subfields"))))}
            for field in _objects(given)
        ]
        return msgspec.convert(mended, _VarFields)


def fixed_fields(data: dict[str, Any]) -> dict[int, FixedField]:
    given = data.get("fixedFields")
    try:
        return msgspec.convert(given or {}, _FixedFields, str_keys=True)
    except msgspec.ValidationError:
        mended = {
            int(code): _texts(field)
            for code, field in (given.items() if isinstance(given, dict) else ())
            if isinstance(field, dict) and re.fullmatch("[0-9]{1,9}", code)
        }
        return msgspec.convert(mended, _FixedFields)


def title(data: dict[str, Any]) -> str:
    """Sierra's own, or else what the 245 says."""
    if own := (as_text(data.get("title")) or "").strip():
        return own
    stated = next((field for field in var_fields(data) if field.marc_tag == "245"), VarField())
    proper = [part.content for part in stated.subfields or () if part.tag in ("a", "b")]
    return (" ".join(proper) or stated.content or "").rstrip(" /")


def part(value: object, name: str) -> Any:
    """A member of what ought to be an object: `part(item["location"], "code")`."""
    return value.get(name) if isinstance(value, dict) else None


def _objects(value: object) -> list[dict[str, Any]]:
    return [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []


def _texts(members: dict[str, Any]) -> dict[str, Any]:
    return {name: as_text(value) for name, value in members.items() if value is not None}
