"""Standard numbers in one spelling. A stored value and a query get the same treatment."""

import re
from collections.abc import Iterator

from adapter.catalogue.fields import Fields, without_marks

_DASH = "[-‐‑‒–— ]"
_ISBN = re.compile(
    rf"(?:isbn(?:-1[03])?:? *)?((?:97[89]{_DASH}?)?(?:[0-9]{_DASH}?){{9}}[0-9x])(?![0-9])"
)
_ISSN = re.compile(rf"(?:issn:? *)?([0-9]{{4}}){_DASH}?([0-9]{{3}}[0-9x])(?![0-9]|-[0-9x])")
_OCLC = re.compile(r"(?:\(ocolc\)|oclc:?)? *(?:ocm|ocn|on)? *0*([1-9][0-9]*)")


def isbn(text: str) -> str | None:
    """In thirteen digits. A wrong check digit is no bar: books are printed with them."""
    if not (found := _ISBN.match(text.strip().lower())):
        return None
    if len(digits := re.sub(_DASH, "", found[1])) == 13:
        return digits
    digits = f"978{digits[:9]}"
    total = sum(int(digit) * (3 if n % 2 else 1) for n, digit in enumerate(digits))
    return f"{digits}{-total % 10}"


def issn(text: str) -> str | None:
    found = _ISSN.match(text.strip().lower())
    return found[1] + found[2] if found else None


def oclc(text: str) -> str | None:
    found = _OCLC.fullmatch(text.strip().lower())
    return found[1] if found else None


def isbns(bib: Fields) -> list[str]:
    return list(filter(None, map(isbn, [*bib.subfields("020", "a"), *_untagged_numbers(bib)])))


def of_bib(bib: Fields) -> Iterator[tuple[str, str | None]]:
    """Each with its kind; None for one that cannot be read."""
    yield from (("isbn", number) for number in isbns(bib))
    yield from (("cancelled-isbn", isbn(text)) for text in bib.subfields("020", "z"))
    for text in (*bib.subfields("022", "al"), *_untagged_numbers(bib)):
        yield "issn", issn(text)
    yield from (("cancelled-issn", issn(text)) for text in bib.subfields("022", "yz"))
    for kind, code in (("oclc", "a"), ("cancelled-oclc", "z")):
        for text in bib.subfields("035", code):
            if text.strip().lower().startswith("(ocolc)"):
                yield kind, oclc(text)
    from_oclc = any(text.strip().lower() == "ocolc" for text in bib.subfields("003", "a"))
    for text in bib.subfields("001", "a"):
        if from_oclc or text.strip().lower().startswith(("ocm", "ocn", "on", "(ocolc)")):
            yield "oclc", oclc(text)


def _untagged_numbers(bib: Fields) -> list[str]:
    """A brief bib has no MARC tags."""
    return [without_marks(field.text) for field in bib.group("i") if not field.marc_tag]
