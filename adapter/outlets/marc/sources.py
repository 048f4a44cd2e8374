"""What a profile can put in a subfield: each source's name, and the function that reads it."""

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import lru_cache

from adapter.catalogue.call_numbers import call_number
from adapter.catalogue.fields import API_TWINS, Fields, without_marks
from adapter.catalogue.public import HiddenCodes, is_suppressed
from adapter.catalogue.public_fields import STAFF_GROUPS
from adapter.catalogue.readings import Bib, Item
from adapter.catalogue.readings.reading import stated
from adapter.model import BIBS, ITEMS
from adapter.outlets.marc.spelling import Spelling
from adapter.outlets.marc.stored import subfields

# From a record and its bib, a value for each subfield. An empty one makes no subfield.
Source = Callable[[Fields, Fields], Sequence[str]]

_PRICE = 62
_BORROWERS = (66, 67)
_ALSO_IN_REPORTS = (30, 58, 65, 79, 88)  # material, copy, due date, location and status
_API_FIELDS = {
    BIBS.name: "title author publishYear createdDate updatedDate catalogDate lang.code lang.name "
    "materialType.code materialType.value bibLevel.code bibLevel.value country.code country.name",
    ITEMS.name: "barcode callNumber copyNo holdCount itemType createdDate updatedDate "
    "location.code location.name status.code status.display status.duedate",
}
_call_number = lru_cache(maxsize=2)(call_number)  # each half of an item's or its bib's is asked for
_PLAIN: dict[str, Source] = {
    "call_number": lambda record, _: [n.display] if (n := call_number(record)) else (),
    "call_number_class": lambda record, _: [n.class_part] if (n := _call_number(record)) else (),
    "call_number_cutter": lambda record, _: [n.cutter] if (n := _call_number(record)) else (),
    "group:v": lambda record, _: Item(record).volumes,
    "locations": lambda _, bib: Bib(bib).location_codes,
}


def source(name: str, type_name: str, spelling: Spelling, hidden: HiddenCodes) -> Source:
    """Raises ValueError, with the remedy, for a name that means nothing on this type of record."""
    kind, _, detail = name.partition(":")
    if name in _PLAIN:
        return _PLAIN[name]
    if name == "id":
        return lambda record, _: [spelling.id(type_name, int(record.record.id))]
    if name == "suppressed":
        return lambda record, _: ["1"] if is_suppressed(record, hidden) else ()
    if kind == "fixed" and re.fullmatch("[1-9][0-9]{0,2}", detail):
        return _fixed(int(detail), spelling)
    if kind == "group" and re.fullmatch("[a-z0-9]", detail):
        return _group(detail)
    if kind == "marc" and re.fullmatch("00[1-9]|(?!00)[0-9]{3}[a-z0-9]?", detail):
        return _marc(
            detail[:3], detail[3:], STAFF_GROUPS[type_name] if type_name == ITEMS.name else ()
        )
    if kind == "api" and detail in _API_FIELDS[type_name].split():
        return _api(detail, type_name, spelling)
    if kind == "text" and detail:
        return lambda _, __: [detail]
    if kind == "bib" and type_name == ITEMS.name:
        of_bib = source(detail, BIBS.name, spelling, hidden)
        return lambda _, bib: of_bib(bib, bib)
    raise ValueError(f"{name!r} is not a source for {type_name}. {_remedy(name, type_name)}")


def _fixed(number: int, spelling: Spelling) -> Source:
    if number in _BORROWERS:
        raise ValueError(f"fixed:{number} names a borrower, and is never exported. Take it out.")
    spell = lru_cache(spelling.price if number == _PRICE else spelling.date)  # most values recur
    read = stated if number in _ALSO_IN_REPORTS else Fields.fixed_value
    return lambda record, _: [spell(value)] if (value := read(record, number)) else ()


def _group(letter: str) -> Source:
    tidy = without_marks if letter in ("b", "c") else str
    return lambda record, _: [tidy(field.text).rstrip(" ") for field in record.group(letter)]


def _marc(tag: str, code: str, private: Sequence[str]) -> Source:
    def read(record: Fields, _: Fields) -> list[str]:
        # A tag does not name a group: an item's 500 can be a note for staff.
        fields = [f for f in record.variable if f.marc_tag == tag and f.field_tag not in private]
        if not code:
            return [" ".join(part.content for part in subfields(field)) for field in fields]
        return [part.content for field in fields for part in field.parts if part.tag == code]

    return read


def _api(path: str, type_name: str, spelling: Spelling) -> Source:
    spell: Callable[[str], str] = str
    if path == "callNumber":
        spell = without_marks
    elif path.lower().endswith("date"):
        spell = spelling.date
    twin = next((number for number, name in API_TWINS[type_name].items() if name == path), None)

    def read(record: Fields, _: Fields) -> Sequence[str]:
        value = record.named(path) or (twin and stated(record, twin))
        return [spell(value)] if value else ()

    return read


def _remedy(name: str, type_name: str) -> str:
    api = (f"api:{path}" for path in _API_FIELDS[type_name].split())
    names = ["id", "suppressed", *_PLAIN, *api]
    if close := get_close_matches(name.lower(), names, n=1, cutoff=0.7):
        return f"Did you mean {close[0]!r}?"
    return "Write one like id, call_number, fixed:79, group:b or marc:856u; see docs/marc.md."
