"""Standard numbers in one spelling. A stored value and a query get the same treatment."""

import re
from collections.abc import Iterator

from adapter.catalogue.fields import Fields, without_marks
from adapter.catalogue.folding import compact, folded

_ISBN = re.compile(
    r"(?:i?sbn(?:-1[03])?:? *)?"
    r"((?:97[89][- ]?)?(?:[0-9][- ]?){9}[0-9x]|(?:[0-9][- ]?){8}[0-9x](?!-[0-9x]))(?![0-9])"
)
_WITH_DOTS = re.compile(r"(?:[0-9]{1,7}\.){3,4}[0-9x]")  # too many to be a decimal point
_ISSN = re.compile(r"(?:issn:? *)?([0-9]{4})[- ]?([0-9]{3}[0-9x])(?![0-9]|-[0-9x])")
_OCLC_PREFIX = re.compile(r"\(?oco?lc|(?:ocm|ocn|ocl7|on) *[0-9]")
_OCLC = re.compile(r"(?:\(?oco?lc\)?[:#]?)?[ #]*(?:ocm|ocn|ocl7|on)? *0*([1-9][0-9]*)")


def barcode_key(text: str) -> str:
    """Without hyphens, as in Sierra's own index."""
    return compact(text).replace("-", "") or compact(text)


def isbn(text: str) -> str | None:
    """In thirteen digits. A wrong check digit is no bar: books are printed with them."""
    if len(digits := _isbn_digits(text)) in (0, 13):
        return digits or None
    digits = f"978{digits.zfill(10)[:9]}"  # nine are a book number from before ISBNs
    total = sum(int(digit) * (3 if n % 2 else 1) for n, digit in enumerate(digits))
    return f"{digits}{-total % 10}"


def isbn_key(text: str) -> str | None:
    """Nine digits whose check fails match only themselves, being most likely another number."""
    if len(digits := _isbn_digits(text)) == 9:
        total = sum((9 - n) * "0123456789x".index(digit) for n, digit in enumerate(digits))
        if total % 11:
            return digits
    return isbn(text)


def issn(text: str) -> str | None:
    found = _ISSN.match(folded(text).strip())
    return found[1] + found[2] if found else None


def oclc(text: str) -> str | None:
    found = _OCLC.fullmatch(folded(text).strip())
    return found[1] if found else None


def isbns(bib: Fields) -> list[str]:
    return list(filter(None, map(isbn, [*bib.subfields("020", "a"), *_untagged_numbers(bib)])))


def of_bib(bib: Fields) -> Iterator[tuple[str, str | None]]:
    """Each with its kind; None for one that cannot be read."""
    untagged = _untagged_numbers(bib)
    for text in (*bib.subfields("020", "a"), *untagged):
        yield from (("isbn", isbn(text)), ("isbn", isbn_key(text)))
    for text in bib.subfields("020", "z"):
        yield from (("cancelled-isbn", isbn(text)), ("cancelled-isbn", isbn_key(text)))
    yield from (("issn", issn(text)) for text in (*bib.subfields("022", "al"), *untagged))
    yield from (("cancelled-issn", issn(text)) for text in bib.subfields("022", "yz"))
    for kind, code in (("oclc", "a"), ("cancelled-oclc", "z")):
        yield from ((kind, oclc(text)) for text in bib.subfields("035", code) if _names_oclc(text))
    yield from (("cancelled-oclc", oclc(text)) for text in bib.subfields("019", "a"))
    # Sierra's loader takes the prefix off an 001, and often drops the 003 that says whose it is.
    owners = [text for text in bib.subfields("003", "a") if text.strip()]
    may_be_oclcs = not owners or any(map(_names_oclc, owners))
    for text in bib.subfields("001", "a"):
        if may_be_oclcs or _names_oclc(text):
            yield "oclc", oclc(text)


def _names_oclc(text: str) -> bool:
    return bool(_OCLC_PREFIX.match(folded(text).strip()))


def _isbn_digits(text: str) -> str:
    text = _WITH_DOTS.sub(lambda dotted: dotted[0].replace(".", "-"), folded(text).strip())
    found = _ISBN.match(text)
    return re.sub("[- ]", "", found[1]) if found else ""


def _untagged_numbers(bib: Fields) -> list[str]:
    """A brief bib has no MARC tags."""
    return [without_marks(field.text) for field in bib.group("i") if not field.marc_tag]
