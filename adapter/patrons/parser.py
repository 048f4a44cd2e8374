"""Turns the lines of a patron file into patrons."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from adapter.patrons import markup, zeroline
from adapter.patrons.blocks import Block, Line, blocks_of
from adapter.patrons.patron import (
    ADDRESS_TAGS,
    EVERY_TAG,
    PIN_TAG,
    REQUIRED_TAGS,
    TAGS,
    TEXT_TAGS,
    Patron,
    PatronError,
    doubts_about,
)
from adapter.patrons.report import Report
from adapter.patrons.standins import StandIns, fill

# Sierra has other signs for tags too, and their values must not end up in an address.
_ADDRESS_GOES_ON = re.compile(r"""[^\W_]|[$#(,.\-/&'"‘“]""")
_WITHOUT = {
    "n": "Add one.",
    "u": "Add one, or if your site matches patrons by barcode, use --unique-id-from barcode.",
    "e": "Files made for Sierra itself have none: use --esid-from unique_id.",
}


def id_tags(sources: StandIns) -> set[str]:
    return {"u", *(tag for tag, key in TEXT_TAGS.items() if key == sources.get("unique_id"))}


def parse_lines(
    lines: Iterable[Line],
    name: str,
    report: Report,
    sources: StandIns,
    *,
    day_first: bool = False,
) -> Iterator[tuple[int, Patron]]:
    """Each readable patron, with the number of its zero line."""
    ids = id_tags(sources)
    for block in blocks_of(lines, name, ids):
        number, first = block.lines[0]
        if not first.startswith("0") and not {*ids, "e"} & block.tags:
            report.warn(number, "title", "text before the first patron is ignored. Remove it.")
            continue
        try:
            fields = zeroline.read(first, partial(report.warn, number), day_first=day_first)
            for line, tag, value in _tagged_values(block, report):
                _store(fields, tag, value, partial(report.warn, line, TAGS.get(tag, "extra")))
            yield number, _complete(fields, sources)
        except PatronError as error:
            report.skip(number, error.field, error.reason)


def _tagged_values(block: Block, report: Report) -> list[tuple[int, str, str]]:
    """The lines after the zero line, with wrapped addresses made whole."""
    values: list[tuple[int, str, str]] = []
    for number, text in block.lines[1:]:
        if text[0] in EVERY_TAG:
            values.append((number, text[0], text[1:]))
        elif text.lstrip().startswith(PIN_TAG):
            values.append((number, PIN_TAG, text.lstrip()[1:]))
        elif values and values[-1][1] in ADDRESS_TAGS and _ADDRESS_GOES_ON.match(text.lstrip()):
            start, tag, address = values.pop()
            space = " " if address and "$" not in (address[-1], text[0]) else ""
            values.append((start, tag, address + space + text.lstrip()))
            report.warn(
                number,
                TAGS[tag],
                f"this line has no tag, so it is taken as the rest of line {start}. "
                "Join the two, with $ where the address breaks.",
            )
        else:
            report.warn(
                number,
                "tag",
                "this line has no tag, so it is left out. "
                "Start it with one, or join it to the line above.",
            )
    return [entry for entry in values if entry[2]]


def _store(fields: dict[str, Any], tag: str, value: str, warn: Callable[[str], None]) -> None:
    for doubt in doubts_about(tag, value):
        warn(doubt)
    key = TAGS.get(tag, "extra")
    if tag in TEXT_TAGS and key not in fields:
        fields[key] = value
    elif tag in ADDRESS_TAGS and key not in fields:
        fields[key] = value.split("$")
    elif tag == "x":
        fields.setdefault(key, []).append(value)
    elif tag == "d" and (departments := markup.read_departments(value)) is not None:
        fields.setdefault(key, []).extend(departments)
    elif tag == "c" and (custom := markup.read_fields(value)) is not None:
        for name, values in custom:
            fields.setdefault(key, {}).setdefault(name, []).extend(values)
    else:
        fields.setdefault("extra", {}).setdefault(tag, []).append(value)
        if tag in "dc":
            warn("its tags are not readable, so the line goes to extra. Write < as &lt; in values.")
        elif tag in REQUIRED_TAGS:
            warn("repeated, so it goes to extra. Check for a missing zero line or a wrapped line.")
        elif tag.isupper():
            warn("its tag is a capital letter. If it is the rest of the line above, join the two.")


def _complete(fields: dict[str, Any], sources: StandIns) -> Patron:
    fields = fill(fields, sources)
    for tag in REQUIRED_TAGS:
        if (key := TAGS[tag]) not in fields:
            remedy = _WITHOUT[tag]
            if key in sources:
                remedy = f"There is no {sources[key]} to take it from either. Add one of them."
            raise PatronError(key, f"no line with the tag {tag} gives it. {remedy}")
    return Patron(**fields)
