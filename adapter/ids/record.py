"""What an id says about a record, whichever form it came in."""

import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from adapter.errors import InputError

API_LETTERS = {
    "authorities": "a",
    "bibs": "b",
    "holdings": "c",
    "items": "i",
    "volumes": "j",
    "invoices": "n",
    "orders": "o",
    "patrons": "p",
}
LETTERS = API_LETTERS | {
    "resources": "e",
    "licences": "l",
    "courses": "r",
    "sections": "s",
    "contacts": "t",
    "vendors": "v",
}
TYPES = {letter: name for name, letter in LETTERS.items()}
_TYPE_WORDS = (
    TYPES
    | {word: name for name in LETTERS for word in (name, name.removesuffix("s"))}
    | {"authority": "authorities", "license": "licences", "licenses": "licences"}
)
CAMPUS_CODE = re.compile("[A-Za-z0-9]{1,5}")
CAMPUS_RULE = "a campus code has one to five letters or digits"
CAMPUS_REMEDY = "Set ADAPTER_CAMPUSES, like north=1,south=2, or set SIERRA_DATABASE_URL."


class IdError(InputError):
    """An id cannot be read, or cannot be written in the form that was asked for."""


class Form(StrEnum):
    RECORD_NUMBER = "record-number"
    WEAK_KEY = "weak-key"
    STRONG_KEY = "strong-key"
    DATABASE_ID = "database-id"
    RELATIVE_URL = "relative-url"
    ABSOLUTE_URL = "absolute-url"
    AMBIGUOUS_KEY = "ambiguous-key"  # this and the next come only from `detect`
    UNKNOWN = "unknown"


class CampusLookup(Protocol):
    """Campus codes and their numbers in database ids. None means that there is no such campus."""

    def number_of(self, code: str) -> int | None: ...

    def code_of(self, number: int) -> str | None: ...


def type_name(word: str) -> str:
    """The type that a name, its singular or its letter means: `item` and `i` give `items`."""
    if name := _TYPE_WORDS.get(word.strip().lower()):
        return name
    raise IdError(f"{word!r} is not a record type. Choose from {', '.join(LETTERS)}.")


def check_digit(number: int) -> str:
    """The last character of a strong key: a digit, or `x` for ten."""
    total, weight = 0, 2
    while number > 0:
        total += number % 10 * weight
        number //= 10
        weight += 1
    return "0123456789x"[total % 11]


def system_number(type: str, number: int) -> str:
    """A local record's strong key, without the cost of making a RecordId."""
    return f"{LETTERS[type]}{number}{check_digit(number)}"


@dataclass(frozen=True, slots=True)
class RecordId:
    """One record. A form that needs something unknown, such as the type, raises IdError."""

    type: str | None
    number: int
    campus: str | None = None  # only a virtual record has one
    form: Form | None = field(default=None, compare=False, repr=False)  # what it was read from

    def __post_init__(self) -> None:
        if self.campus and not CAMPUS_CODE.fullmatch(self.campus):
            raise IdError(f"{CAMPUS_RULE}. Check what follows the @.")

    def __str__(self) -> str:
        return self.strong_key if self.type else self.record_number

    @property
    def letter(self) -> str:
        if self.type is None:
            raise IdError(f"{self} does not say its record type. Give one, like --type items.")
        return LETTERS.get(self.type) or LETTERS[type_name(self.type)]

    @property
    def record_number(self) -> str:
        return f"{self.number}{self._at_campus}"

    @property
    def weak_key(self) -> str:
        return f"{self.letter}{self.number}{self._at_campus}"

    @property
    def strong_key(self) -> str:
        return f"{self.letter}{self.number}{check_digit(self.number)}{self._at_campus}"

    @property
    def identifiers(self) -> list[dict[str, str]]:
        values = {"sierra-system-number": self.strong_key} if self.type else {}
        values["sierra-id"] = self.record_number
        return [
            {"identifierScheme": scheme, "value": value, "type": "Identifier"}
            for scheme, value in values.items()
        ]

    def database_id(self, campuses: CampusLookup | None = None) -> int:
        local = ord(self.letter) << 32 | self.number
        if self.campus is None:
            return local
        if campuses and (campus := campuses.number_of(self.campus)):
            return campus << 48 | local
        raise IdError(
            f"The database id of {self.weak_key} needs the number of campus {self.campus}, "
            f"which is not known. {CAMPUS_REMEDY}"
        )

    def relative_url(self, version: str = "v6") -> str:
        name = TYPES[self.letter]
        if name not in API_LETTERS:
            raise IdError(
                f"{self.weak_key} has no URL, since no API path is known for {name}. "
                "Use a key or the database id."
            )
        return f"{version}/{name}/{self.record_number}"

    @property
    def _at_campus(self) -> str:
        return f"@{self.campus}" if self.campus else ""
