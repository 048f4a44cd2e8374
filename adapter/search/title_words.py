"""Cuts titles, names and subjects into words, for the index and for a query."""

import re
from collections.abc import Iterator
from itertools import pairwise
from string import punctuation

from adapter.catalogue.fields import Fields, VarField, without_marks
from adapter.catalogue.folding import folded

# Scripts that put no spaces between words: Thai, Lao, Burmese, Khmer, Japanese, Chinese and Korean.
_UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3041-\u30fa\u30fc-\u30ff\u3400-\u9fff"
    "\uac00-\ud7a3\U00020000-\U0003ffff"
)
_PIECE = re.compile(rf"([{_UNSPACED}]+)|([^\W_{_UNSPACED}]+)")
_APOSTROPHE = re.compile("['‘’`]")
_TITLE_TAGS = ("130", "240", "245", "246", "730", "740")
_NOT_NAMES = "eijnowxz"  # roles, relationships, notes and numbers
_NAME_TAGS = ("1", "70", "71", "72", "79")
_LINKING_TAGS = ("76", "77", "78")
_LINKING_PARTS = {"a": "author", "t": "title", "s": "title", "p": "title"}
_UNTAGGED = {"t": "title", "u": "title", "a": "author", "b": "author", "d": "subject"}


def indexed_words(text: str) -> set[str]:
    """O'Brien gives o, brien and obrien. Unspaced text gives each character and each pair."""
    words, text = set(), _with_and(text)
    for chunk in text.split():
        if (word := chunk.strip(punctuation)).isascii() and word.isalnum():  # as most are
            words.add(word)
            continue
        for spelling in _spellings(chunk):
            words.update(spelling)
        words.update(letter for run, _ in _PIECE.findall(chunk) for letter in run)
    if not text.isascii():  # Korean is catalogued with spaces, and often typed without
        for (before, _), (after, _) in pairwise(_PIECE.findall(text)):
            if before and after:
                words.add(before[-1] + after[0])
    return words


def asked_words(text: str) -> list[list[list[str]]]:
    """For each word that was typed, its spellings. All the words of one spelling must match."""
    return list(filter(None, map(_spellings, dict.fromkeys(folded(text).split()))))


def run_together(text: str) -> str:
    return "".join(run or word for run, word in _PIECE.findall(_with_and(text)))


def searched_texts(bib: Fields) -> Iterator[tuple[str, str]]:
    """Each text, after `title`, `author` or `subject`. No note is among them."""
    yield from ((name, bib.named(name) or "") for name in ("title", "author"))
    for field in bib.variable:
        if not (tag := field.marc_tag):
            if kind := _UNTAGGED.get(field.field_tag or ""):
                yield kind, without_marks(field.text)
        elif tag[0] in "1267" or tag == "880":
            yield from _marc_texts(field)


def _with_and(text: str) -> str:
    """Folded. A typed & is no word, so it finds both spellings."""
    return folded(text).replace(" & ", " and ")


def _marc_texts(field: VarField) -> Iterator[tuple[str, str]]:
    tag = field.marc_tag or ""
    if tag == "880":
        tag = next((part.content[:3] for part in field.parts if part.tag == "6"), "")
    for part in field.parts:
        if part.tag.isdigit():
            continue
        if tag in _TITLE_TAGS:
            yield "author" if (tag, part.tag) == ("245", "c") else "title", part.content
        elif tag.startswith("6"):
            yield "subject", part.content
        elif tag.startswith(_LINKING_TAGS) and part.tag in _LINKING_PARTS:
            yield _LINKING_PARTS[part.tag], part.content
        elif tag.startswith(_NAME_TAGS) and part.tag not in _NOT_NAMES:
            yield "title" if part.tag in "tp" else "author", part.content


def _spellings(chunk: str) -> list[list[str]]:
    pieces = _PIECE.findall(chunk)
    apart = [word for run, whole in pieces for word in (_pairs(run) if run else [whole])]
    if len(pieces) > 1 and not any(run for run, _ in pieces):
        spellings = [apart, ["".join(apart)]]
        closed_up = [whole for _, whole in _PIECE.findall(_APOSTROPHE.sub("", chunk))]  # al quran
        return spellings if closed_up in spellings else [*spellings, closed_up]
    return [apart] if apart else []


def _pairs(run: str) -> list[str]:
    return [run[n : n + 2] for n in range(max(1, len(run) - 1))]
