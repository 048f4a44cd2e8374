"""The one rule that takes patrons out of a record, before it is written anywhere."""

import json
import re
from collections.abc import Iterable
from typing import Any

import msgspec
from ahocorasick_rs import BytesAhoCorasick, MatchKind
from msgspec import Raw

from adapter.settings import Settings
from adapter.sierra.surrogates import hide_surrogates, restore_surrogates

REMOVED = "[patron]"
_BORROWER_CODES = ("66", "67")
# For fixed fields that come as a list, with no numbers.
_BORROWER_LABELS = ("patronno", "patron", "lastpatron", "lpatron")
_NOTE_GROUPS = ("m", "n", "x", "z")

# A key has 6 to 8 digits, and perhaps a check digit. A paid bill's has no period.
_KEY = r"(?:\.[pP]|(?<![^\W_])p)\d{6,8}[\dxXa]?(?![^\W_]|\.(?:pdf|html?|jpe?g|png|tiff?)\b)"
_IN_TEXT = re.compile(
    rf"(?P<link>(?:\w+://|www\.|10\.\d{{4,9}}/)\S+)|{_KEY}|(?<=P#=)\d+|(?<=patrons/)\d+"
)
_IN_LINK = re.compile(rf"(?<=patrons/)\d+|(?<=record=){_KEY}")
_LIKE_A_BARCODE = re.compile(r"\s*p\w+\s*")
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"')

# A record with none of these in its raw text is not looked at further. One pass finds them all.
_SIGNS = (
    *(f"{letter}{digit}" for letter in "pP" for digit in range(10)),
    *("P#=", "patrons", "\\u00", '"66"', '"67"'),
    *('dFields":[', 'dFields": ', 'dFields" ', 'dTag": ', 'dTag" '),  # a list, or spaced JSON
)
_KEY_SIGN = re.compile(rb"p\d{6}|P\d{6}|P#=|patrons\\?/|\\u00[2-7]")
_USUAL_BORROWERS = re.compile(rb'"66":\{[^{}]*\},"67":\{[^{}]*\},')


class _Tags(msgspec.Struct, gc=False):
    fieldTag: Any = None
    marcTag: Any = None
    label: Any = None


_decode_members = msgspec.json.Decoder(dict[str, Raw]).decode
_decode_group = msgspec.json.Decoder(dict[str, Raw] | list[Raw] | str | float | bool | None).decode


class PatronRule:
    """Removes the borrowers' fixed fields, patron keys in any text, and these field groups."""

    def __init__(self, groups: Iterable[str]) -> None:
        self._groups = sorted(set(groups))
        self.removes = frozenset(["borrowers", "keys", *(f"group {g}" for g in self._groups)])
        tags = [spelling % g for g in self._groups for spelling in ('dTag":"%s"', 'dTag":%s')]
        signs = [sign.encode() for sign in (*_SIGNS, *tags)]
        self._signs_in = BytesAhoCorasick(signs, MatchKind.LeftmostFirst).find_matches_as_indexes

    def apply(self, data: str) -> str:
        """A stored record's text, which is returned as it is if it names no patron."""
        text = hide_surrogates(data.encode()) if "\\u" in data else data.encode()
        clean = self.apply_to_entry(text)
        return data if clean is text else restore_surrogates(clean.decode())

    def apply_to_entry(self, text: bytes) -> bytes:
        """The raw text is searched first, and only a record that matches is parsed."""
        if not (signs := self._signs_in(text)):
            return text
        # Every item has its two borrowers side by side, and cutting is quicker than parsing.
        if len(signs) == 2 and (usual := _USUAL_BORROWERS.match(text, signs[0][1])):
            return text[: usual.start()] + text[usual.end() :]
        members = _decode_members(text)
        clean = {name: self._member(name, value) for name, value in members.items()}
        same = all(clean[name] is value for name, value in members.items())
        return text if same else msgspec.json.encode(clean)

    def _member(self, name: str, value: Raw) -> Any:
        fields = _decode_group(value) if name in ("fixedFields", "varFields") else None
        if isinstance(fields, list):
            clean = self._variable_field if name == "varFields" else _labelled_field
            listed = [kept for field in fields if (kept := clean(field)) is not None]
            return value if listed == fields else listed
        if isinstance(fields, dict) and fields.keys() & _BORROWER_CODES:
            others = {code: field for code, field in fields.items() if code not in _BORROWER_CODES}
            value = Raw(msgspec.json.encode(others))
        return _without_keys(value) if self._signs_in(bytes(value)) else value

    def _variable_field(self, field: Raw) -> Raw | None:
        if not self._signs_in(bytes(field)):
            return field
        tags = _tags(field)
        marc_tag, group = str(tags.marcTag or "").strip(), str(tags.fieldTag)
        if group in self._groups and not marc_tag:
            return None
        return _without_keys(field, in_note=group in _NOTE_GROUPS or marc_tag.startswith("5"))


def stored_rule(settings: Settings) -> PatronRule | None:
    """The rule for the copy. The archive and public exports never keep patrons, whatever it is."""
    return None if settings.keep_borrowers else PatronRule(settings.patron_groups)


def without_patron_keys(text: str) -> str:
    """An address keeps what only looks like a key."""
    return _IN_TEXT.sub(lambda m: _IN_LINK.sub(REMOVED, m[0]) if m["link"] else REMOVED, text)


def _labelled_field(field: Raw) -> Raw | None:
    label = re.sub("[^a-z]", "", str(_tags(field).label).lower())
    return None if label in _BORROWER_LABELS else _without_keys(field)


def _tags(field: Raw) -> _Tags:
    return msgspec.json.decode(field, type=_Tags) if bytes(field)[:1] == b"{" else _Tags()


def _without_keys(value: Raw, *, in_note: bool = False) -> Raw:
    """Any JSON, with the keys gone from its strings. Outside notes, `p1234567` alone is a code."""

    def clean(match: re.Match[bytes]) -> bytes:
        if not _KEY_SIGN.search(match[0]):
            return match[0]
        text = json.loads(match[0].decode())
        if not in_note and _LIKE_A_BARCODE.fullmatch(text):
            return match[0]
        return match[0] if (new := without_patron_keys(text)) == text else msgspec.json.encode(new)

    if not _KEY_SIGN.search(text := bytes(value)):
        return value
    return value if (new := _STRING.sub(clean, text)) == text else Raw(new)
