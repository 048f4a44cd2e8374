"""The one rule that takes patrons out of a record, before it is written anywhere."""

import json
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, Literal

import msgspec
from msgspec import Raw

from adapter.settings import Settings
from adapter.sierra.literals import Found, finder
from adapter.sierra.surrogates import hide_surrogates, restore_surrogates

REMOVED = "[patron]"
_BORROWER_CODES = ("66", "67")
_NOTE_GROUPS = ("m", "n", "x", "z")
_CODE_GROUPS = ("b", "c")  # barcodes and call numbers, like MARC's 0xx
_CODE_MEMBERS = ("barcode", "callNumber")

# A key has 6 to 8 digits, and perhaps a check digit.
_NUMBER = r"\d{6,8}(?:\d|[xXa](?![A-Za-z]))?(?!\d)"
_PLAIN_KEY = rf"(?<![A-Za-z0-9_])\.p{_NUMBER}"
_NOT_A_FILE = r"(?![A-Za-z0-9_]|\.[A-Za-z][A-Za-z0-9]{1,3}\b)"
_OTHER_KEYS = (
    rf"(?:(?<![A-Za-z0-9_])|(?<=\|[a-z]))p{_NUMBER}{_NOT_A_FILE}",  # a paid bill's has no period
    rf"(?:\.p|(?<![A-Za-z0-9_])\.P|(?<=by )P){_NUMBER}{_NOT_A_FILE}",  # as staff may type it
    r"(?:(?<=\bP#=)|(?<=\bP#= ))\d{6,8}",
)
_LINK = r"(?P<link>(?:\b\w{1,20}://|www\.|\b10\.\d{4,9}/)[^\s,]+)"
_IN_PATH = r"(?:(?<=patrons/)|(?<=patroninfo/)|(?<=patroninfo~S\d/))\d{6,8}\b"
_IN_LINK = re.compile(rf"{_IN_PATH}|(?<==)\.p{_NUMBER}|(?:(?<=record=)|(?<=patron=))p{_NUMBER}")
_IN_TEXT = re.compile("|".join((_LINK, _IN_PATH, _PLAIN_KEY, *_OTHER_KEYS)), re.ASCII)
_IN_CODE = re.compile(f"{_LINK}|{_PLAIN_KEY}", re.ASCII)
_LIKE_A_BARCODE = re.compile(r"\s*p\w+\s*")
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"')

# A record with none of these in its raw text is not looked at further. One pass finds them all.
_SIGNS = (
    *(f"{letter}{digit}" for letter in "pP" for digit in range(10)),
    *("P#=", "patron", "\\u00", '"66"', '"67"'),
    *('dFields":[', 'dFields": ', 'dFields" ', 'dTag": ', 'dTag" '),  # a list, or spaced JSON
)
_KEY_SIGN = re.compile(rb"p\d{6}|P\d{6}|P#=|patron|\\u00[2-7]")
_FLAT = rb'\{(?:[^{}"]*+%s)*+[^{}"]*+\}' % _STRING.pattern  # an object with none inside it
_USUAL_BORROWERS = re.compile(rb'"66":%s,"67":%s,' % (_FLAT, _FLAT))
_BORROWER = rb'(?<!\\)"6[67]"\s*:\s*' + _FLAT
_ANY_BORROWERS = re.compile(rb"(?:,\s*%s\s*)+|(?:%s\s*,?\s*)+" % (_BORROWER, _BORROWER))
_STRING_OR_FLAT = re.compile(rb"%s|%s" % (_STRING.pattern, _FLAT))
_SEARCHED_TOGETHER = 100

_Kind = Literal["note", "code", "other"]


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
        self._signs_in = finder(signs)

    def __reduce__(self) -> tuple[object, ...]:
        return PatronRule, (self._groups,)  # its finder does not pickle

    def apply(self, data: str) -> str:
        """A stored record's text, which is returned as it is if it names no patron."""
        text = hide_surrogates(data.encode()) if "\\" in data else data.encode()
        clean = self._clean(text, self._signs_in(text))
        return data if clean is text else restore_surrogates(clean.decode())

    def apply_to_entries(self, texts: Iterable[bytes]) -> Iterator[bytes]:
        """Searched many at a time, since each search hands the interpreter to another thread."""
        texts = iter(texts)
        while some := list(islice(texts, _SEARCHED_TOGETHER)):
            for text, signs, offset in self._with_signs(some):
                yield self._clean(text, signs, offset) if signs else text

    def _with_signs(self, texts: list[bytes]) -> Iterator[tuple[bytes, list[Found], int]]:
        """Each text, its signs, and the offset that their positions count from."""
        signs = self._signs_in(b"\n".join(texts))
        starts, first, offset = [sign[1] for sign in signs], 0, 0
        for text in texts:
            last = bisect_left(starts, end := offset + len(text) + 1, first)
            yield text, signs[first:last], offset
            first, offset = last, end

    def _marked(self, parts: Iterable[Raw]) -> list[bool]:
        return [bool(signs) for _, signs, _ in self._with_signs(list(map(bytes, parts)))]

    def _clean(self, text: bytes, signs: list[Found], offset: int = 0) -> bytes:
        """Only a record whose raw text has signs is parsed."""
        if not signs:
            return text
        # Every item has its two borrowers side by side, and cutting is quicker than parsing.
        if len(signs) == 2 and (usual := _USUAL_BORROWERS.match(text, signs[0][1] - offset)):
            return text[: usual.start()] + text[usual.end() :]
        try:
            members = _decode_members(text)
            clean = members | {
                name: self._member(name, members[name])
                for name, marked in zip(members, self._marked(members.values()), strict=True)
                if marked or name == "fixedFields"
            }
        except (ValueError, RecursionError):  # absurd numbers or nesting: clean it as mere text
            text = _STRING_OR_FLAT.sub(self._emptied, _ANY_BORROWERS.sub(b"", text))
            return bytes(_without_keys(Raw(text), "note"))
        same = all(clean[name] is value for name, value in members.items())
        return text if same else msgspec.json.encode(clean)

    def _emptied(self, match: re.Match[bytes]) -> bytes:
        """An empty object in place of a field that would have been removed."""
        with suppress(ValueError, RecursionError):
            field = Raw(match[0])
            if _labelled_field(field) is None or self._variable_field(field) is None:
                return b"{}"
        return match[0]

    def _member(self, name: str, value: Raw) -> Any:
        fields = _decode_group(value) if name in ("fixedFields", "varFields") else None
        if isinstance(fields, list):
            if name == "varFields":
                searched = zip(fields, self._marked(fields), strict=True)
                clean = (self._variable_field(f) if marked else f for f, marked in searched)
            else:
                clean = (_labelled_field(field) for field in fields)
            listed = [field for field in clean if field is not None]
            return value if listed == fields else listed
        if isinstance(fields, dict) and fields.keys() & _BORROWER_CODES:
            others = {code: field for code, field in fields.items() if code not in _BORROWER_CODES}
            value = Raw(msgspec.json.encode(others))
        return _without_keys(value, "code" if name in _CODE_MEMBERS else "other")

    def _variable_field(self, field: Raw) -> Raw | None:
        tags = _tags(field)
        marc_tag, group = str(tags.marcTag or "").strip(), str(tags.fieldTag)
        if group in self._groups and not marc_tag:
            return None
        if marc_tag.startswith("0") or (group in _CODE_GROUPS and marc_tag in ("", "852")):
            return _without_keys(field, "code")
        is_note = group in _NOTE_GROUPS or marc_tag.startswith("5")
        return _without_keys(field, "note" if is_note else "other")


def stored_rule(settings: Settings) -> PatronRule | None:
    """The rule for the copy. The archive and public exports never keep patrons, whatever it is."""
    return None if settings.keep_borrowers else PatronRule(settings.patron_groups)


def without_patron_keys(text: str, *, in_code: bool = False) -> str:
    """In a web address, a barcode or a call number, only an unmistakable key counts."""
    return (_IN_CODE if in_code else _IN_TEXT).sub(
        lambda m: _IN_LINK.sub(REMOVED, m[0]) if m["link"] else REMOVED, text
    )


def _labelled_field(field: Raw) -> Raw | None:
    """A fixed field in a list has no number."""
    label = str(_tags(field).label).replace(REMOVED, "").lower()
    return None if "patron" in label else _without_keys(field, "other")


def _tags(field: Raw) -> _Tags:
    return msgspec.json.decode(field, type=_Tags) if bytes(field)[:1] == b"{" else _Tags()


def _without_keys(value: Raw, kind: _Kind) -> Raw:
    """Any JSON, with the keys gone from its strings. Outside notes, `p1234567` alone is a code."""

    def clean(match: re.Match[bytes]) -> bytes:
        if not _KEY_SIGN.search(match[0]):
            return match[0]
        try:
            text = json.loads(match[0].decode())
        except UnicodeError:
            return match[0]  # its record is quarantined, and never stored
        if kind != "note" and _LIKE_A_BARCODE.fullmatch(text):
            return match[0]
        new = without_patron_keys(text, in_code=kind == "code")
        return match[0] if new == text else msgspec.json.encode(new)

    if not _KEY_SIGN.search(text := bytes(value)):
        return value
    return value if (new := _STRING.sub(clean, text)) == text else Raw(new)
