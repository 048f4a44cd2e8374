"""A MARC bib as unqualified Dublin Core, by the Library of Congress's crosswalk.

Beyond the crosswalk, 264 is read as 260 is, since RDA records have their imprint there.
"""

import re
from collections.abc import Iterable, Iterator
from string import ascii_lowercase

from adapter.outlets.marc.record import DELIMITER, MarcRecord

_WORDS = ascii_lowercase  # subfields with a digit hold links and sources
_NOTES = set(range(500, 600)) - {506, 530, 540, 546}
# An element, the tags that give it, and their subfields.
_CROSSWALK: list[tuple[str, Iterable[int], str]] = [
    ("title", (245, 246), _WORDS),
    ("contributor", (100, 110, 111, 700, 710, 711, 720), _WORDS),
    ("subject", (50, 60, 80, 82, 600, 610, 611, 630, 650, 653), _WORDS),
    ("coverage", (651, 662, 751, 752), _WORDS),
    ("description", _NOTES, _WORDS),
    ("publisher", (260, 264), "ab"),
    ("date", (260, 264), "cg"),
    ("type", (655,), _WORDS),
    ("format", (340,), _WORDS),
    ("format", (856,), "q"),
    ("identifier", (20, 22, 24), "a"),
    ("identifier", (856,), "u"),
    ("source", (534,), "t"),
    ("source", (786,), "ot"),
    ("language", (41,), "abdefghj"),
    ("language", (546,), _WORDS),
    ("relation", (530,), _WORDS),
    ("relation", range(760, 788), "ot"),
    ("rights", (506, 540), _WORDS),
]
_BY_TAG = {
    f"{tag:03}": [(name, codes) for name, its, codes in _CROSSWALK if tag in its]
    for _, tags, _ in _CROSSWALK
    for tag in tags
}
_ORDER = list(dict.fromkeys(name for name, _, _ in _CROSSWALK))
_RUN_TOGETHER = re.compile("(?:[a-z]{3})+|(?:[A-Z]{3})+")  # languages, in an older record's 041
_TYPES = dict.fromkeys("acdt", "Text") | dict.fromkeys("efgk", "Image")
_TYPES |= dict.fromkeys("ij", "Sound")


def elements(record: MarcRecord) -> list[tuple[str, str]]:
    """Each element's name and text, with no repeats."""
    found = [*_types(record.leader)]
    for tag, text in record.fields:
        if tag == "008":
            found += _coded(text)
        for name, codes in _BY_TAG.get(tag, ()):
            found += ((name, value) for value in _values(tag, text, codes) if value)
    return sorted(dict.fromkeys(found), key=lambda element: _ORDER.index(element[0]))


def _types(leader: str) -> Iterator[tuple[str, str]]:
    if leader[6] in _TYPES:
        yield "type", _TYPES[leader[6]]
    if leader[6] == "p" or leader[7] in "cs":
        yield "type", "Collection"


def _coded(text: str) -> Iterator[tuple[str, str]]:
    if re.fullmatch("[0-9][0-9u]{3}", year := text[7:11]):
        yield "date", year
    if re.fullmatch("[a-z]{3}", language := text[35:38]):
        yield "language", language


def _values(tag: str, text: str, codes: str) -> list[str]:
    parts = [(part[0], part[1:].strip()) for part in text.split(DELIMITER)[1:]]
    parts = [(code, value) for code, value in parts if code in codes and value]
    if tag == "041":
        return [language for _, value in parts for language in _languages(value)]
    if tag == "856":  # each subfield is a whole address
        return [value for _, value in parts]
    subdivisions = "vxyz" if tag[0] == "6" else ""
    joined = ""
    for code, value in parts:
        joined += (joined and ("--" if code in subdivisions else " ")) + value
    return [joined.rstrip(" ,:;/")]  # these only lead on to a subfield that is left out


def _languages(text: str) -> list[str]:
    return re.findall("...", text) if _RUN_TOGETHER.fullmatch(text) else [text]
