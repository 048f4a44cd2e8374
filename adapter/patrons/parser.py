"""Turns the lines of a patron file into patrons."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from string import ascii_letters
from typing import Any

from adapter.errors import InputError
from adapter.patrons import markup, zeroline
from adapter.patrons.blocks import Block, Line, blocks_of
from adapter.patrons.patron import (
    ADDRESS_TAGS,
    REQUIRED_TAGS,
    TAGS,
    TEXT_TAGS,
    Patron,
    PatronError,
    doubts_about,
)
from adapter.patrons.report import Report


def parse_lines(
    lines: Iterable[Line],
    name: str,
    report: Report,
    *,
    esid_from: str | None = None,
    day_first: bool = False,
) -> Iterator[tuple[int, Patron]]:
    """Each readable patron, with the number of its zero line."""
    if esid_from is not None and esid_from not in TEXT_TAGS.values():
        sources = ", ".join(key for key in TEXT_TAGS.values() if key != "esid")
        raise InputError(f"--esid-from takes one of {sources}, not {esid_from!r}.")
    for block in blocks_of(lines, name):
        number, first = block.lines[0]
        if not first.startswith("0") and not {"u", "e"} & block.tags:
            report.warn(number, "title", "text before the first patron is ignored. Remove it.")
            continue
        try:
            fields = zeroline.read(first, partial(report.warn, number), day_first=day_first)
            for line, tag, value in _tagged_values(block, report):
                _store(fields, tag, value, partial(report.warn, line, TAGS.get(tag, "extra")))
            yield number, _complete(fields, esid_from)
        except PatronError as error:
            report.skip(number, error.field, error.reason)


def _tagged_values(block: Block, report: Report) -> list[tuple[int, str, str]]:
    """The lines after the zero line, with wrapped addresses made whole."""
    values: list[tuple[int, str, str]] = []
    for number, text in block.lines[1:]:
        if text[0] in ascii_letters:
            values.append((number, text[0], text[1:]))
        elif values and values[-1][1] in ADDRESS_TAGS:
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


def _complete(fields: dict[str, Any], esid_from: str | None) -> Patron:
    if "esid" not in fields and esid_from in fields:
        fields["esid"] = fields[esid_from]
    for tag in REQUIRED_TAGS:
        if TAGS[tag] not in fields:
            remedy = "Add one."
            if tag == "e" and esid_from:
                remedy = f"There is no {esid_from} to take it from either. Add one of them."
            elif tag == "e":
                remedy = "Files made for Sierra itself have none: use --esid-from unique_id."
            raise PatronError(TAGS[tag], f"no line with the tag {tag} gives it. {remedy}")
    return Patron(**fields)
