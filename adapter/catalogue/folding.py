"""Text without case or accents, for comparing and sorting."""

import unicodedata

from adapter.catalogue.fields import without_marks

# Letters that Unicode does not take apart, and the marks of romanised Arabic and Russian.
_PLAIN = str.maketrans(
    dict(zip("øłđðħı", "olddhi", strict=True))
    | {"æ": "ae", "œ": "oe", "þ": "th"}
    | dict.fromkeys("ʻʼʹʺʾʿ", "'")
)


def folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    apart = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    bare = "".join(letter for letter in apart if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", bare).translate(_PLAIN)  # puts Korean together again


def compact(text: str) -> str:
    """A barcode or call number, without case, spaces or subfield marks."""
    return "".join(folded(without_marks(text)).split())
