"""Guesses from a call number's form which scheme it is in, and what in it is only a prefix."""

import re
from enum import StrEnum
from typing import NamedTuple

from adapter.catalogue.call_numbers.subfields import CallNumber
from adapter.catalogue.call_numbers.volumes import CAPTION
from adapter.catalogue.folding import folded


class Scheme(StrEnum):
    """Their values are in shelf order."""

    DEWEY = "d"
    LC = "l"
    SUDOC = "s"
    LOCAL = "x"


class Parts(NamedTuple):
    """As `plain` text. A local number is all `rest`, any prefix included."""

    scheme: Scheme
    prefix: str
    class_number: str  # in SuDoc, all up to the colon
    rest: str


# The collections that are shelved by a cutter alone: biography, fiction and easy books.
BY_NAME = r"(?:j?(?:b|bio|biog|biography|f|fic|fiction|e)|92)"

_LONGEST = 300  # characters that are looked at
_MOST_PREFIXES = 5
_NO_APOSTROPHES = str.maketrans("", "", "'‘’′`")
_BARE_CAPTION = re.compile(r"(?<=\d )([vc])(?=\d)")
_SPACED_CUTTER = re.compile(r"(?<=\d)( ?\. ?[a-z]) (?=\d)")

_CUTTER = r"(?: ?\. ?[a-z] ?\d| ?[a-z]\d)"
_DOTTED_CUTTER = re.compile(r"\. ?[a-z]\d")
_DEWEY = re.compile(
    r"\d{3}(?:/?\.[\d/]+)?(?![\d/-])"
    # Without its leading zeros, only a cutter shows that it is Dewey. 92 is for biography.
    r"|(?!92 ?[a-z])\d\d?(?:\.\d+(?= \.?[a-z])|(?:\.\d+)?(?= ?\.[a-z]\d| [a-z]\d))"
)
# The number can be of any length, so that a local run that looks like LC stays together:
# CD 9999, CD-10000, CD 10000/2.
_LC = re.compile(
    r"(?!mp3 )(?:[a-hj-np-wz](?:[a-z]-?)?|daw|djk|k[a-z]{2}-?) ?\d++(?:\.\d++(?![/-])|(?!\.\d))"
)
_LC_CUTTER = re.compile(rf"(?: \d+[a-z]{{0,2}})?{_CUTTER}")  # it can follow a date: G1019 1990 .R3
_SUDOC = re.compile(r"(?:[a-z]{1,4} ?\d{1,3}(?:/\w+)? ?\.[^:]*|[xy] ?[\d/ -]+):")
_NOT_SUDOC = re.compile(rf"\d (?:{CAPTION}|\d{{4}}|[a-z]{{3}})")  # QA1.5 v.2:3, QC1.5 suppl:3

_USUAL_PREFIXES = re.compile(r"(?:(?:ref|j|juv|ya|folio|oversize)\.? |\++ ?)+")
_PREFIX = re.compile(r"[^\w\s]++ ?|(?![\d.,/-]+ )\S+ ")  # signs, or a word that is no number
_BY_NAME = re.compile(rf"(?:^| ){BY_NAME} $")
_FORMATS = ("bd ", "cd ", "lp ")  # more often than classes of LC: KIDS CD 599 B67
_PART = r"(?:booklet|box|dis[ck]|guide|index|manual|part|pt|reel|roll|suppl(?:ement)?)\b"
# DVD 599 ADA, not DVD 599 disc 2 or DVD 599 booklet.
_AUTHOR = re.compile(rf" (?!{CAPTION}|{_PART})\.?[^\W\d]|\.[a-z]\d")


def plain(text: str) -> str:
    """Folded, with single spaces and no apostrophes."""
    return " ".join(folded(text).translate(_NO_APOSTROPHES).split())


def parts_of(call_number: CallNumber) -> Parts:
    text = _prepared(f"{call_number.number} {call_number.suffix}")
    if not (prefix := plain(call_number.prefix)):
        return _guess(text) or Parts(Scheme.LOCAL, "", "", text)
    # After a prefix, a bare number is as likely to count discs as to be a class.
    if not text.isdigit() and (parts := _guess(text)):
        return parts._replace(prefix=f"{prefix} {parts.prefix}")
    text = f"{prefix} {text}"
    return _guess(text) or Parts(Scheme.LOCAL, "", "", text)


def _prepared(text: str) -> str:
    if not text.islower():  # then v2 is a volume, and V2 a cutter
        text = _BARE_CAPTION.sub(r"\1.", text)
    return plain(text[:_LONGEST])


def _guess(text: str) -> Parts | None:
    # J is a class of LC too, but one whose cutter has a dot.
    is_class_j = text[:2] == "j " and text[2:3].isdigit() and _DOTTED_CUTTER.search(text)
    usual = None if is_class_j else _USUAL_PREFIXES.match(text)
    if parts := (usual and _after_prefix(text, usual.end())) or _after_prefix(text, 0):
        return parts
    start = 0
    for _ in range(_MOST_PREFIXES):
        if not (prefix := _PREFIX.match(text, start)):
            break
        start = prefix.end()
        if (parts := _after_prefix(text, start)) and _is_unmistakable(parts):
            return parts
    return None


def _after_prefix(text: str, start: int) -> Parts | None:
    prefix, text = text[:start], text[start:]
    lc, stem = _LC.match(text), _SUDOC.match(text)
    # LC has colons too, but after a cutter: G3764.B6:2F35.
    if stem and not _NOT_SUDOC.search(stem[0]) and not (lc and _LC_CUTTER.match(text, lc.end())):
        return Parts(Scheme.SUDOC, prefix, stem[0], text[stem.end() :])
    if found := lc or _DEWEY.match(text):
        rest = _SPACED_CUTTER.sub(r"\1", text)[found.end() :]
        return Parts(Scheme.LC if lc else Scheme.DEWEY, prefix, found[0], rest)
    return None


def _is_unmistakable(parts: Parts) -> bool:
    """Any word may be a prefix, but only of what could hardly be part of a local number."""
    scheme, prefix, class_number, rest = parts
    if scheme is Scheme.DEWEY:
        if not class_number[:3].isdigit() or len(class_number) < 3:
            return bool(_DOTTED_CUTTER.match(rest.lstrip()))
        return "." in class_number or bool(_AUTHOR.match(rest))
    if scheme is Scheme.LC:
        has_only_cutters = _BY_NAME.search(prefix) and class_number[1].isdigit()  # FIC S643 H3
        if has_only_cutters or class_number.startswith(_FORMATS):
            return bool(_DOTTED_CUTTER.search(rest))
        return bool(_LC_CUTTER.match(rest)) or ("." in class_number and " " not in class_number)
    return True
