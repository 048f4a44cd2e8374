"""A record's fields as text that any database, spreadsheet or XML parser accepts.

Nothing here raises: a part of the wrong shape is read as text, or passed over and noted.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, TypedDict

import msgspec
from msgspec.json import encode

from adapter.catalogue.fixed_labels import number_of
from adapter.catalogue.transformables import SierraRecord
from adapter.model import RECORD_TYPES, load_data

LEADER_GROUP = "_"
REPLACEMENT = "\ufffd"
# The JSON escapes of what XML forbids, which includes all that PostgreSQL refuses. The group
# steps over an escaped backslash and a whole surrogate pair, whose halves would match alone.
_FORBIDDEN = re.compile(
    r"\\(?:(\\|ud[89ab]..\\ud[c-f]..)|[bf]|u000[0-8bcef]|u001.|ud[89a-f]..|ufff[ef])", re.I
)
_LONE_SURROGATE = re.compile(r"\\(?:(\\|ud[89ab]..\\ud[c-f]..)|ud[89a-f]..)", re.I)
_MARK = re.compile(r"(?: (?<!  ) *+\||\|)([a-z0-9]) *")  # a run of spaces is tried only once

# The API's own fields that say the same as a fixed field.
_DATES = {83: "createdDate", 84: "updatedDate"}
API_TWINS = {
    "bibs": _DATES
    | {24: "lang.code", 28: "catalogDate", 29: "bibLevel.code", 30: "materialType.code"}
    | {89: "country.code"},
    "items": _DATES | {58: "copyNo", 65: "status.duedate", 79: "location.code", 88: "status.code"},
    "holdings": _DATES | {42: "vendorCode"},
    "orders": _DATES | {13: "orderDate", 22: "vendorRecordCode"},
}

Report = Callable[[str], None]  # takes a few words on a part that could not be read


class Subfield(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    tag: str = ""
    content: str = ""


class VarField(msgspec.Struct, rename="camel", gc=False, forbid_unknown_fields=True):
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

    @property
    def parts(self) -> list[Subfield]:
        """Its subfields, whether they are stored as such or as marks in its text."""
        return self.subfields or split_at_marks(self.content or "")


class FixedField(msgspec.Struct, gc=False):
    label: str | None = None
    value: Any = None
    display: str | None = None


_OWN_KEYS = ("fieldTag", "marcTag", "ind1", "ind2", "content")
_KNOWN_KEYS = {*_OWN_KEYS, "subfields", "subFields", "tag"}
_VarFields = list[VarField]
_FixedFields = dict[Annotated[int, msgspec.Meta(ge=0, le=999_999_999)], FixedField]
# The API's fields as Sierra usually sends them. A `marc` needs mending, so it is made not to fit.
_USUAL = {name: Any for kind in RECORD_TYPES.values() for name in kind.fields()} | {
    "varFields": _VarFields,
    "fixedFields": _FixedFields,
    "marc": None,
}
_decode_usual = msgspec.json.Decoder(TypedDict("Usual", _USUAL, total=False)).decode  # type: ignore[operator]
_decode_names = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class Fields:
    """One record's fields, decoded straight into structs unless they need mending."""

    def __init__(self, record: SierraRecord, *, keep_controls: bool = False) -> None:
        self.record = record
        self._forbidden = _LONE_SURROGATE if keep_controls else _FORBIDDEN
        self.members: dict[str, Any]  # the API's own fields, by name
        try:
            self.members = _decode_usual(_cleaned(record.text, self._forbidden))
            self.variable = self.members.get("varFields", [])
            self.fixed = self.members.get("fixedFields", {})
        except (ValueError, RecursionError):
            self.members = self.data  # each kind of field is then mended when it is first wanted
        # What has been passed over so far.
        self.unread = [] if self.members or self.data or record.deleted else ["its JSON"]

    @cached_property
    def data(self) -> dict[str, Any]:
        """All its JSON, with any member that the adapter does not know. It is parsed again."""
        return load_data(_cleaned(self.record.text, self._forbidden))

    @property
    def every_member(self) -> dict[str, Any]:
        """`members`, or else `data` if that has more. Skimming for names saves parsing again."""
        with suppress(ValueError, RecursionError):
            if _decode_names(self.record.text).keys() <= self.members.keys():
                return self.members
        return self.data

    @cached_property
    def variable(self) -> list[VarField]:
        return var_fields(self.data, self.unread.append)

    @cached_property
    def fixed(self) -> dict[int, FixedField]:
        return fixed_fields(self.data, self.record.type, self.unread.append)

    def group(self, letter: str) -> list[VarField]:
        return [field for field in self.variable if field.field_tag == letter]

    def named(self, path: str) -> str | None:
        """One of the API's own fields, such as `barcode` or `location.code`."""
        name, _, member = path.partition(".")
        value = self.members.get(name)
        if member:
            value = value.get(member) if isinstance(value, dict) else None
        return value if isinstance(value, str) else as_text(value)

    def fixed_value(self, number: int) -> str | None:
        """With its padding. If it was not fetched, the API's field for it stands in."""
        if field := self.fixed.get(number):
            return field.value if isinstance(field.value, str) else as_text(field.value)
        path = API_TWINS[self.record.type].get(number)
        return self.named(path) if path else None

    def subfields(self, tag: str, codes: str) -> list[str]:
        """The text of these subfields, in every field that has this MARC tag."""
        tagged = (field for field in self.variable if field.marc_tag == tag)
        return [p.content for field in tagged for p in field.parts if p.tag and p.tag in codes]


def clean_data(stored: str, *, keep_controls: bool = False) -> dict[str, Any]:
    return load_data(_cleaned(stored, _LONE_SURROGATE if keep_controls else _FORBIDDEN))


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


def split_at_marks(text: str) -> list[Subfield]:
    """`|aGC301|b.M37` as subfields. Text before the first mark is an `a`, as it is to Sierra."""
    first, *rest = _MARK.split(text)
    marked = list(map(Subfield, rest[::2], rest[1::2]))
    return [Subfield("a", first), *marked] if first else marked


def without_marks(text: str) -> str:
    return _MARK.sub(" ", text).strip(" ") if "|" in text else text


def var_fields(data: dict[str, Any], report: Report = lambda _: None) -> list[VarField]:
    """From `varFields`, and if none has a tag, from the API's `marc`, which has no groups."""
    given = data.get("varFields") or []
    if "marc" in data and not any(field.get("marcTag") for field in objects(given)):
        given = [*_readable(given, "variable fields", report), *_from_marc(data["marc"], report)]
    try:
        return msgspec.convert(given, _VarFields)
    except msgspec.ValidationError:
        entries = _readable(given, "variable fields", report)
        return [_mended(entry, report) for entry in entries]


def fixed_fields(
    data: dict[str, Any], type_name: str = "", report: Report = lambda _: None
) -> dict[int, FixedField]:
    """By number. A list has only labels, whose meaning depends on the type of record."""
    given = data.get("fixedFields")
    try:
        return msgspec.convert(given or {}, _FixedFields, str_keys=True)
    except msgspec.ValidationError:
        pass
    if isinstance(given, dict):
        entries = [(code, code, field) for code, field in given.items()]
    else:
        listed = _readable(given, "fixed fields", report)
        labels = [as_text(field.get("label")) or "" for field in listed]
        codes = [number_of(label, type_name) for label in labels]
        entries = list(zip(labels, codes, listed, strict=True))
    mended: dict[int, dict[str, Any]] = {}
    for name, code, field in entries:
        if isinstance(field, dict) and re.fullmatch("[0-9]{1,9}", code):
            mended.setdefault(int(code), _texts(field))
        else:
            report(f"the fixed field {name[:40]!r}")
    return msgspec.convert(mended, _FixedFields)


def _cleaned(text: str, forbidden: re.Pattern[str]) -> str:
    """Mending the JSON before it is parsed costs one search, instead of one for each value."""
    if "\\" in text:
        text = forbidden.sub(lambda match: match[0] if match[1] else REPLACEMENT, text)
    return text.replace("\ufffe", REPLACEMENT).replace("\uffff", REPLACEMENT)


def _from_marc(marc: object, report: Report) -> Iterator[dict[str, Any]]:
    """MARC-in-JSON, in which a field or subfield is an object whose one key is its tag."""
    if not marc:
        return
    members = marc if isinstance(marc, dict) else {}
    if leader := members.get("leader"):
        yield {"fieldTag": LEADER_GROUP, "content": leader}
    for field in _readable(members.get("fields") or marc, "`marc` field", report):
        for tag, body in field.items():
            if not isinstance(body, dict):
                yield {"marcTag": tag, "content": body}
                continue
            subfields = [
                {"tag": code, "content": text}
                for subfield in _readable(body.get("subfields"), "`marc` field", report)
                for code, text in subfield.items()
            ]
            yield body | {"marcTag": tag, "subfields": subfields}


def _mended(entry: dict[str, Any], report: Report) -> VarField:
    """Keys that Sierra does not use are harmless, unless the text is under one of them."""
    name = f"field {(as_text(entry.get('marcTag') or entry.get('fieldTag')) or '?')[:20]}"
    parts = _readable(entry.get("subfields") or entry.get("subFields"), name, report)
    empty = [given for given in parts or [entry] if not as_text(given.get("content"))]
    if any(value for given in empty for key, value in given.items() if key not in _KNOWN_KEYS):
        report(f"some or all of its {name}")
    group, tag, ind1, ind2, content = (as_text(entry.get(key)) for key in _OWN_KEYS)
    texts = [[as_text(given.get(key)) or "" for key in ("tag", "content")] for given in parts]
    return VarField(group, tag, ind1, ind2, content, [Subfield(*pair) for pair in texts])


def _readable(value: object, name: str, report: Report) -> list[dict[str, Any]]:
    """The objects in what ought to be a list of them."""
    found = objects(value)
    if value and not (isinstance(value, list) and len(value) == len(found)):
        report(f"some or all of its {name}")
    return found


def objects(value: object) -> list[dict[str, Any]]:
    return [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []


def _texts(members: dict[str, Any]) -> dict[str, Any]:
    return {name: as_text(value) for name, value in members.items() if value is not None}
