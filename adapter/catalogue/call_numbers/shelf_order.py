"""A key whose byte order is shelf order: by scheme, call number, volume and copy.

A key is tokens with spaces between. A whole number starts with its length, so that 9 comes before
10. A decimal fraction is its bare digits, so that .15 comes before .2.
"""

import re

from adapter.catalogue.call_numbers.schemes import BY_NAME, Scheme, parts_of
from adapter.catalogue.call_numbers.subfields import CallNumber
from adapter.catalogue.call_numbers.volumes import (
    volume_in_order,
    with_usual_captions,
    with_year_first,
)

_NO_CALL_NUMBER = "z"  # after every scheme
_END = " ! "  # before any token, so that nothing files before something
_LONGEST = 150  # characters of each part, since the key is indexed

_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_CLASS = re.compile(r"([a-z]*)\W*(\d+)(.*)")
# The colon is a map's, before a part of a town. Those come after the whole town's maps.
_CUTTER_OR_TOKEN = re.compile(rf"([a-z]{{1,3}}[0-9]+)|(:(?=\d ?\.?[a-z]\d))|{_TOKEN.pattern}")
_FIRST_CUTTER = re.compile(r".*?[a-z]\d+[a-z]*")
_NAME_CUTTER = re.compile(rf"(?:^| ){BY_NAME} \.?(?=[a-z]{{1,3}}\d)")
_SUDOC_YEAR = re.compile(r" ?[a-z]+ ?\d+(?: ?/ ?\d+)*? ?/ ?(1?9\d\d|20\d\d)(?!\d)")


def shelf_key(
    call_number: CallNumber | None, volume: str | None = None, copy: int | None = None
) -> str:
    parts = (
        _call_number(call_number) if call_number else _NO_CALL_NUMBER,
        _natural(volume_in_order(volume[:_LONGEST])) if volume else "",
        _whole(f"{copy or 0}"),
    )
    return _END.join(part[:_LONGEST] for part in parts)


def without_copy(key: str) -> str:
    """What the copies of a volume have in common, in the same order."""
    return key.rpartition(_END)[0] + _END


def _call_number(call_number: CallNumber) -> str:
    scheme, prefix, class_number, rest = parts_of(call_number)
    if scheme is Scheme.LOCAL:
        return f"{scheme} {_local(with_usual_captions(rest))}"
    if scheme is Scheme.SUDOC:
        key = _letters_first(class_number) + _END + _sudoc_book_number(rest)
    else:
        rest = with_usual_captions(rest)
        # Only here, since in Dewey or a local number MAR or WINTER is likely to be an author.
        if scheme is Scheme.LC and (cutter := _FIRST_CUTTER.match(rest)):
            rest = cutter[0] + with_year_first(rest[cutter.end() :])
        key = f"{_class(class_number)} {_with_cutters(rest)}".rstrip()
    return f"{scheme} {key}{_END}{_natural(prefix)}"


def _class(text: str) -> str:
    """Of LC or Dewey, without the marks that show where a Dewey number may be cut short."""
    letters, whole, fraction = _CLASS.findall(text)[0]
    return f"{letters} {_whole(whole)}.{re.sub('[^0-9]', '', fraction).rstrip('0')}"


def _with_cutters(text: str) -> str:
    tokens = _CUTTER_OR_TOKEN.finditer(text)
    return " ".join("~" if token[2] else token[1] or _token(token[0]) for token in tokens)


def _local(text: str) -> str:
    if name := _NAME_CUTTER.search(text):
        return f"{_natural(text[: name.end()])} {_with_cutters(text[name.end() :])}"
    return _natural(text)


def _sudoc_book_number(text: str) -> str:
    """A year comes first, but can be told from a number only after a cutter: F 7/990, F 7/2."""
    if not (found := _SUDOC_YEAR.match(text)):
        return _letters_first(with_usual_captions(text))
    year = found[1].rjust(4, "1")
    before, after = text[: found.start(1)], with_usual_captions(text[found.end() :])
    return f"{_letters_first(before)} {year} {_letters_first(after)}".rstrip()


def _letters_first(text: str) -> str:
    return " ".join(f"n{_whole(t)}" if t.isdigit() else f"l{t}" for t in _TOKEN.findall(text))


def _natural(text: str) -> str:
    """Words as words, and digits as whole numbers."""
    return " ".join(map(_token, _TOKEN.findall(text)))


def _token(text: str) -> str:
    return _whole(text) if text.isdigit() else text


def _whole(digits: str) -> str:
    digits = digits.lstrip("0")
    return f"{min(len(digits), 99):02}{digits}"
