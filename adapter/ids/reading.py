"""From what a person typed to the record that it names."""

import re
from contextlib import suppress

from adapter.files.spreadsheet import is_rounded
from adapter.ids.catalogue import key_in_address
from adapter.ids.record import (
    API_LETTERS,
    CAMPUS_CODE,
    CAMPUS_REMEDY,
    CAMPUS_RULE,
    TYPES,
    CampusLookup,
    Form,
    IdError,
    RecordId,
    check_digit,
    type_name,
)

LENGTHS = (6, 7, 8)
_LONGEST = 2000

_CAMPUS = "(?:@(?P<campus>[a-z0-9]+))?"
_KEY = re.compile(rf"\.?(?P<letter>[a-z])(?P<digits>[0-9]+)(?P<check>[xa]?){_CAMPUS}")
_NUMBER = re.compile(rf"(?P<digits>[0-9]+){_CAMPUS}")
# Plain http is read only where the settings allow it: for a practice Sierra on this machine.
_ORIGIN = r"https://[!-.0-~]+|http://(?:localhost|127\.[0-9.]+|\[::1\])(?::[0-9]+)?"
_URL = re.compile(
    rf"(?:(?P<origin>{_ORIGIN})(?:/[!-.0-~]*)*?/|/?)v(?P<version>[0-9]+)/(?P<path>[!-~]*)"
)
_PATH = re.compile(rf"(?P<type>[a-z]+)/{_NUMBER.pattern}/?(?:[?#].*)?")
_SEVERAL = re.compile(r"[0-9]{6}[xa]?\"?[,;\s]+[^,;\s]")
# A space between two digits may part two ids, so it stays unless a key's check digit follows.
_STRAY_SPACE = re.compile(r"(?<![0-9]) | (?![0-9])")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_SPACED_CHECK_DIGIT = re.compile(r"(\.?[a-z][0-9]{7,8}) ([0-9])")


def detect(value: str | int) -> Form:
    """Name a form from its shape alone. Nothing is validated."""
    text = str(value).strip().lower()
    if (key := _KEY.fullmatch(text)) and key["letter"] in TYPES:
        length = len(key["digits"])
        if key["check"] or length in (8, 9):
            return Form.STRONG_KEY
        return {6: Form.WEAK_KEY, 7: Form.AMBIGUOUS_KEY}.get(length, Form.UNKNOWN)
    if number := _NUMBER.fullmatch(text):
        if len(number["digits"]) < 12:
            return Form.RECORD_NUMBER
        return Form.UNKNOWN if number["campus"] else Form.DATABASE_ID
    if len(text) <= _LONGEST and (url := _URL.fullmatch(text)):
        return Form.ABSOLUTE_URL if url["origin"] else Form.RELATIVE_URL
    return Form.UNKNOWN


def parse(
    value: str | int,
    *,
    type: str | None = None,
    digits: int | None = None,
    campuses: CampusLookup | None = None,
) -> RecordId:
    """Read and validate an id in any form.

    `type` is for a bare number, which does not say its own. `digits` is the length of the
    site's numbers, which settles whether a key ends in a check digit. `campuses` is needed
    only for the database id of a virtual record.
    """
    if digits is not None and digits not in LENGTHS:
        raise IdError(f"Record numbers have 6, 7 or 8 digits, not {digits}. Correct --digits.")
    typed = str(value)
    try:
        text = _tidy(typed)
        if key := _KEY.fullmatch(text):
            return _from_key(key, digits)
        if number := _NUMBER.fullmatch(text):
            if len(number["digits"]) >= 12 and not number["campus"]:
                return _from_database_id(int(text), campuses)
            return _from_number(number, type, digits)
        if key := _KEY.fullmatch(key_in_address(text) or ""):
            # The catalogue's keys are weak, so eight digits do not end in a check digit.
            length = len(key["digits"])
            return _from_key(key, digits or (length if length in LENGTHS else None))
        if url := _URL.fullmatch(text):
            return _from_url(url)
        if text.startswith(("http://", "https://")):
            raise IdError(
                "not the address of one record. Give its permanent link in the catalogue, "
                "which holds record=b1234567 or C__Rb1234567, or its https URL in the API."
            )
        if is_rounded(text):
            raise IdError(
                "a spreadsheet has rounded this number. Format the column as text, "
                "and paste the ids again."
            )
        if _SEVERAL.search(typed):
            raise IdError("holds more than one value. Give each id by itself, one a line.")
        raise IdError(
            "not a Sierra record id. Give a key like b12345672, a number like 1234567, "
            "a database id, an API URL or the record's address in the catalogue."
        )
    except IdError as error:
        shown = typed.strip()
        shown = shown if len(shown) <= 80 else f"{shown[:77]}..."
        raise IdError(f"{shown!r}: {error}") from None


def readings(
    text: str | int,
    *,
    type: str | None = None,
    digits: int | None = None,
    campuses: CampusLookup | None = None,
) -> list[RecordId]:
    """Every record that an id could name, most likely first. With none, `parse`'s error.

    `b12345672` is bib 1234567 with its check digit, or bib 12345672 without one.
    """
    found = []
    settled = digits is not None or "/" in str(text)  # an address or URL has only one reading
    for length in (digits,) if settled else (None, *LENGTHS):
        with suppress(IdError):
            found.append(parse(text, type=type, digits=length, campuses=campuses))
    return list(dict.fromkeys(found)) or [parse(text, type=type, digits=digits, campuses=campuses)]


def type_warning(record: RecordId, type: str | None) -> str | None:
    """What to tell someone who gave a type, and then an id that says another."""
    if type is None or record.type in (None, wanted := type_name(type)):
        return None
    return (
        f"{record.weak_key} is one of the {record.type}, not the {wanted}, and is read as such. "
        "The type is only for bare numbers: check the id, or leave the type out."
    )


def _tidy(typed: str) -> str:
    if len(typed) > _LONGEST:
        raise IdError("too long for a record id. Give one id at a time.")
    text = " ".join((typed if typed.isascii() else typed.translate(_INVISIBLE)).lower().split())
    if " " in text:
        text = _STRAY_SPACE.sub("", text)
        if spaced := _SPACED_CHECK_DIGIT.fullmatch(text):
            return "".join(spaced.groups())
    return text


def _number(digits: str) -> int:
    if len(digits) not in LENGTHS:
        raise IdError(
            f"a record number has 6 to 8 digits, not {len(digits)}. "
            "Check that the id was copied whole."
        )
    if digits.startswith("0"):
        raise IdError("a record number does not start with 0. Take the padding off.")
    return int(digits)


def _from_number(match: re.Match[str], type: str | None, length: int | None) -> RecordId:
    number = _number(match["digits"])
    if length and len(match["digits"]) > length:
        raise IdError(
            f"longer than this site's numbers, which have {length} digits. If it ends in a "
            "check digit, put the type's letter in front; otherwise correct --digits."
        )
    return RecordId(type_name(type) if type else None, number, match["campus"], Form.RECORD_NUMBER)


def _from_key(match: re.Match[str], length: int | None) -> RecordId:
    letter, digits, check, campus = match.groups()
    if letter not in TYPES:
        raise IdError(
            f"{letter} is not the letter of a record type. Use one of {', '.join(sorted(TYPES))}."
        )
    if not check:
        if length and len(digits) not in (length, length + 1):
            raise IdError(
                f"a key has {length} digits at this site, or {length + 1} with a check digit, "
                f"not {len(digits)}. Check the id, or correct --digits."
            )
        if len(digits) <= (length or 7) or len(digits) > 9:
            return RecordId(TYPES[letter], _number(digits), campus, Form.WEAK_KEY)
        digits, check = digits[:-1], digits[-1]
    record = RecordId(TYPES[letter], _number(digits), campus, Form.STRONG_KEY)
    right = check_digit(record.number)
    if check in (right, "a"):  # Sierra itself takes `a` for any check digit
        return record
    whole = len(digits) + 1
    other_reading = (
        f"If all {whole} digits are the record number, use --digits {whole}."
        if check != "x" and whole in LENGTHS
        else "Check the id; no --digits gives it another reading."
    )
    raise IdError(
        f"the check digit should be {right}, as in {record.strong_key}, not {check}. "
        f"{other_reading}"
    )


def _from_database_id(value: int, campuses: CampusLookup | None) -> RecordId:
    campus, letter, number = value >> 48, chr(value >> 32 & 0xFFFF), value & 0xFFFFFFFF
    if value >= 2**63 or letter not in TYPES or len(str(number)) not in LENGTHS:
        raise IdError(
            "not a database id, since it holds no valid record type and number. Copy it again "
            "from the id column; a barcode is not a record id."
        )
    code = campuses.code_of(campus) if campus and campuses else None
    if campus and not code:
        raise IdError(
            f"a virtual record of campus number {campus}, whose code is not known. {CAMPUS_REMEDY}"
        )
    if code and not CAMPUS_CODE.fullmatch(code):
        raise IdError(
            f"a virtual record of campus number {campus}, whose code is given as {code!r}, but "
            f"{CAMPUS_RULE}. Correct it in ADAPTER_CAMPUSES."
        )
    return RecordId(TYPES[letter], number, code, Form.DATABASE_ID)


def _from_url(url: re.Match[str]) -> RecordId:
    if url["version"] not in ("3", "4", "5", "6"):
        raise IdError("only URLs of API versions v3 to v6 can be read. Check the version.")
    path = _PATH.fullmatch(url["path"].replace("%40", "@"))
    if not path or path["type"] not in API_LETTERS:
        raise IdError(
            "not the URL of one record. It should end like v6/items/1234567, with one of "
            f"{', '.join(API_LETTERS)}."
        )
    form = Form.ABSOLUTE_URL if url["origin"] else Form.RELATIVE_URL
    return RecordId(path["type"], _number(path["digits"]), path["campus"], form)
