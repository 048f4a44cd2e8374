"""Text without case or accents, for comparing and sorting."""

import re
import unicodedata
from functools import lru_cache

from adapter.catalogue.fields import without_marks

# Letters that Unicode does not take apart, and the marks of romanised Arabic and Russian.
_PLAIN = str.maketrans(
    dict(zip("øłđðħı", "olddhi", strict=True))
    | {"æ": "ae", "œ": "oe", "þ": "th"}
    | dict.fromkeys("ʻʼʹʺʾʿ", "'")
    # Soft hyphens, and the marks of direction that come along when text is pasted.
    | dict.fromkeys("\u00ad\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e", "")
    | dict.fromkeys("\u2060\u2066\u2067\u2068\u2069\ufeff", "")
    | dict.fromkeys("‐‒–—−", "-")
)
_NOT_ASCII = re.compile(r"[^\0-\x7f]+")
_FOREIGN_DIGIT = re.compile(r"[^\D0-9]")


def folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    return _NOT_ASCII.sub(lambda run: _folded_run(run[0]), text.lower())


@lru_cache(4096)  # most are one accented letter
def _folded_run(text: str) -> str:
    apart = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    bare = "".join(letter for letter in apart if not unicodedata.combining(letter))
    bare = _FOREIGN_DIGIT.sub(lambda digit: str(int(digit[0])), bare)
    return unicodedata.normalize("NFC", bare).translate(_PLAIN)  # puts Korean together again


def compact(text: str) -> str:
    """A barcode, without case, spaces or subfield marks."""
    return "".join(folded(without_marks(text)).split())
