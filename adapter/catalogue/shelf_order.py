"""A key whose byte order is shelf order: by scheme, call number, volume and copy.

A key is tokens with spaces between. A whole number starts with its length, so that 9 comes before
10. A decimal fraction is its bare digits, so that .15 comes before .2.
"""

import re

from adapter.catalogue.folding import folded

_DEWEY, _LC, _SUDOC, _LOCAL, _NONE = "dlsxz"
_END = " ! "  # before any token, so that nothing files before something
_LONGEST = 150  # characters of each part, since the key is indexed

_DEWEY_CLASS = re.compile(r"(\d{3})(?:/?\.([\d/']+))?(?![\d/-])")
# Of any length, so that a local run that looks like LC stays together: CD 9999, CD 10000.
_LC_CLASS = re.compile(r"([a-hj-np-wz][a-z]?|daw|djk|k[a-z]{2}) ?(\d+)(?:\.(\d+))?(?![\d/-])")
_SUDOC_STEM = re.compile(r"[a-z]{1,4} ?\d+(?:/\d+)?(?:\.[a-z\d/ -]*(?:\.\d+)?)?:")
_ENUMERATION = re.compile(r"\d (?:(?:v|vol|no|pt|bd|ser)\.? ?\d|\d{4})")  # QA1.A5 v.2:no.3
_PREFIXES = re.compile(r"(?:(?:ref|j|juv|ya|folio|oversize|\+)\.? +)+")
_ANY_PREFIX = re.compile(r"(?:[a-z]+\.? +){1,3}?(?=\d{3}\.\d|[a-z]{1,3}\d[\d.]* ?\.[a-z]\d)")
_DOTTED_CUTTER = re.compile(r"\. ?[a-z]\d")
_SPACED_CUTTER = re.compile(r"(?<=\d)( ?\.[a-z]) (?=\d)")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_CUTTER_OR_TOKEN = re.compile(rf"(?!(?:vol|no|pt|bd|op)\d)([a-z]{{1,3}}[0-9]+)|{_TOKEN.pattern}")
_BARE_CAPTION = re.compile(r"(?<=\d )([vc])(?=\d)")


def shelf_key(call_number: str | None, volume: str | None = None, copy: int | None = None) -> str:
    parts = (
        _call_number(call_number or ""),
        _natural(folded(volume or "")),
        _whole(f"{copy or 0}"),
    )
    return _END.join(part[:_LONGEST] for part in parts)


def _call_number(given: str) -> str:
    if not given.islower():  # then v2 is a volume, and V2 a cutter
        given = _BARE_CAPTION.sub(r"\1.", given)
    if not (text := " ".join(folded(given).split())[: 2 * _LONGEST]):
        return _NONE
    # J is a class of LC too, but one whose cutter has a dot.
    prefix = None if text[:2] == "j " and _DOTTED_CUTTER.search(text) else _PREFIXES.match(text)
    if not (prefix and _by_scheme(text[prefix.end() :])):
        if key := _by_scheme(text):
            return key + _END
        prefix = _ANY_PREFIX.match(text)
    if prefix and (key := _by_scheme(text[prefix.end() :])):
        return key + _END + _natural(prefix[0])
    return f"{_LOCAL} {_natural(text)}"


def _by_scheme(text: str) -> str | None:
    if (stem := _SUDOC_STEM.match(text)) and not _ENUMERATION.search(stem[0]):
        return f"{_SUDOC} {_natural(stem[0])}{_END}{_natural(text[stem.end() :])}"
    text = _SPACED_CUTTER.sub(r"\1", text)
    if found := _DEWEY_CLASS.match(text):
        start = f"{_DEWEY} {found[1]}{_fraction(found[2])}"
    elif found := _LC_CLASS.match(text):
        start = f"{_LC} {found[1]} {_whole(found[2])}{_fraction(found[3])}"
    else:
        return None
    rest = _CUTTER_OR_TOKEN.finditer(text, found.end())
    return " ".join([start, *(token[1] or _token(token[0]) for token in rest)])


def _natural(text: str) -> str:
    """Words as words, and digits as whole numbers."""
    return " ".join(map(_token, _TOKEN.findall(text)))


def _token(text: str) -> str:
    return _whole(text) if "0" <= text[0] <= "9" else text


def _whole(digits: str) -> str:
    digits = digits.lstrip("0")
    return f"{min(len(digits), 99):02}{digits}"


def _fraction(digits: str | None) -> str:
    """Without the marks that show where a Dewey number may be cut short."""
    return f".{re.sub('[^0-9]', '', digits or '')}".rstrip("0").rstrip(".")
