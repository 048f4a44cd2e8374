"""Turns a patron into the lines of a patron file, and proves that they read back."""

import logging
from collections.abc import Iterator

from adapter.errors import InputError
from adapter.patrons import markup, zeroline
from adapter.patrons.blocks import LONGEST_LINE
from adapter.patrons.parser import parse_lines
from adapter.patrons.patron import (
    ADDRESS_TAGS,
    EVERY_TAG,
    FIELDS,
    REQUIRED_TAGS,
    TAGS,
    Patron,
    PatronError,
)
from adapter.patrons.report import Report

log = logging.getLogger(__name__)  # structlog would print to standard output in a user's program

_ORDER = "nathpdubzxesc"
_RULES = {
    "pcode3": "Give three digits from 000 to 255, or no value.",
    "home_library": "Give up to five letters or digits, or no value.",
    "address": "A line of it cannot hold $, and the last cannot end in a space.",
    "address2": "A line of it cannot hold $, and the last cannot end in a space.",
    "extra": "It is for a site's own tags, and for repeats of a field that has a value.",
}
_CODE_RULE = "A hyphen or a blank means not set: give no value instead."
_TEXT_RULE = "Take off any trailing spaces, and leave out empty values."


def format_patron(patron: Patron) -> str:
    """The patron's lines with CRLF, and a blank one. Raises PatronError rather than alter it."""
    for tag in REQUIRED_TAGS:
        if not getattr(patron, TAGS[tag]).strip():
            raise PatronError(TAGS[tag], "required, but empty. Fill it in.")
    lines = [zeroline.write(patron), *(_checked(*entry) for entry in _tagged_values(patron))]
    try:
        [(_, copy)] = parse_lines(enumerate(lines), "patron", Report(), {})
    except InputError:
        raise PatronError("patron", "too large for a patron file. Remove some values.") from None
    if copy != patron:
        differing = [key for key in FIELDS if getattr(copy, key) != getattr(patron, key)]
        # A misplaced extra value turns up in another field, which is not the one to mend.
        key = "extra" if "extra" in differing else differing[0]
        rule = _RULES.get(key, _CODE_RULE if "code" in key and key != "barcode" else _TEXT_RULE)
        raise PatronError(key, f"would not read back the same. {rule}")
    if zeroline.is_too_wide(patron):
        log.warning(
            "An expiration date needs a four-digit year, so its zero line has 26 characters, "
            "which Sierra may misread. Give a date from 1970 to 2069, or none."
        )
    return "\r\n".join([*lines, "", ""])


def _tagged_values(patron: Patron) -> Iterator[tuple[str, str, str]]:
    for tag in _ORDER:
        key = TAGS[tag]
        if not (value := getattr(patron, key)):
            continue
        if tag in ADDRESS_TAGS:
            texts = ["$".join(value)]
        elif tag == "d":
            texts = [markup.write_departments(value)]
        elif tag == "c":
            texts = [markup.write_field(*field) for field in value.items()]
        else:
            texts = value if tag == "x" else [value]
        yield from ((key, tag, text) for text in texts)
    for tag, texts in patron.extra.items():
        if tag not in EVERY_TAG:
            raise PatronError("extra", "has a tag that is not one letter or =. Correct it.")
        yield from (("extra", tag, text) for text in texts)


def _checked(key: str, tag: str, text: str) -> str:
    line = tag + text
    if len(line) > LONGEST_LINE:
        raise PatronError(key, f"makes a line of over {LONGEST_LINE:,} characters. Shorten it.")
    if not line.isprintable():
        if line.splitlines() != [line]:
            raise PatronError(key, "holds a line break, which would start a new field. Remove it.")
        if any(char in "\0\x1a" or "\ud800" <= char <= "\udfff" for char in line):
            raise PatronError(key, "holds a character that a text file cannot. Remove it.")
    return line
