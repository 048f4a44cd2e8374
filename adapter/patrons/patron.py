"""A patron, and the tag that each field has in a patron file."""

import hashlib
import re
from collections.abc import Iterator
from datetime import date
from string import ascii_letters

import msgspec

from adapter.errors import InputError
from adapter.files.spreadsheet import is_lost, plain_number
from adapter.files.textfile import looks_garbled

TEXT_TAGS = {
    "n": "name",
    "u": "unique_id",
    "e": "esid",
    "t": "telephone",
    "p": "telephone2",
    "b": "barcode",
    "z": "email_address",
    "s": "preferred_name",
}
ADDRESS_TAGS = {"a": "address", "h": "address2"}
TAGS = TEXT_TAGS | ADDRESS_TAGS | {"d": "department", "x": "notes", "c": "custom_fields"}
REQUIRED_TAGS = "nue"
ID_TAGS = {tag: TEXT_TAGS[tag] for tag in "ueb"}
PIN_TAG = "="
EVERY_TAG = frozenset(ascii_letters + PIN_TAG)

_UNIQUE_ID = re.compile("[0-9]+[A-Z]+")
_ODD_BARCODE = re.compile("[#$£€].*|[0-9]+[.,][0-9.,]+")
_NO_VALUE = {"nan", "null", "none", "na", "n/a", "<na>", "\\n"}  # from pandas, R and SQL
_CANONICAL = msgspec.json.Encoder(order="deterministic")


class PatronError(InputError):
    """One patron cannot be read or written. It names the field, and never holds the value."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(f"{field}: {reason}")
        self.field = field
        self.reason = reason


class Patron(msgspec.Struct, frozen=True, kw_only=True):
    patron_type: int
    pcode1: str | None = None
    pcode2: str | None = None
    pcode3: str | None = None
    home_library: str | None = None
    patron_message_code: str | None = None
    patron_block_code: str | None = None
    patron_expiration_date: date | None = None
    name: str
    unique_id: str
    esid: str
    address: list[str] = []
    address2: list[str] = []
    telephone: str | None = None
    telephone2: str | None = None
    department: list[str] = []
    barcode: str | None = None
    email_address: str | None = None
    preferred_name: str | None = None
    notes: list[str] = []
    custom_fields: dict[str, list[str]] = {}
    extra: dict[str, list[str]] = {}

    def __repr__(self) -> str:
        return f"<Patron {self.fingerprint[:12]}>"  # safe in a log or a traceback

    @property
    def fingerprint(self) -> str:
        """The SHA-256 of the content, whatever file it came from."""
        return hashlib.sha256(_CANONICAL.encode(self)).hexdigest()

    def as_dict(self) -> dict[str, object]:
        return msgspec.structs.asdict(self) | {"fingerprint": self.fingerprint}


FIELDS = Patron.__struct_fields__


def doubts_about(tag: str, value: str) -> Iterator[str]:
    """Why a value that the format allows is still likely to be a mistake."""
    if tag == "u" and not _UNIQUE_ID.fullmatch(value):
        yield "not digits and then a suffix in capitals, with no spaces. Check it."
    formatted = tag in ID_TAGS and plain_number(value) != value
    if formatted or is_lost(value) or (tag == "b" and _ODD_BARCODE.fullmatch(value)):
        yield "looks like a value that a spreadsheet has changed. Export it again as text."
    elif tag in ID_TAGS and value.lower() in _NO_VALUE:
        yield "is a program's word for no value. Fill it in, or leave it empty."
    elif tag == "b" and not value.isascii():
        yield "has a character outside ASCII, which may be invisible. Type it again."
    if not (value.isascii() and value.isprintable()) and looks_garbled(value):
        yield (
            "has characters that suggest an encoding other than UTF-8 or Windows-1252. "
            "If it reads wrongly, export the file again as UTF-8."
        )
