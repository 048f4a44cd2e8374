"""Whole files in and out, as streams of bytes."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import BinaryIO

import msgspec

from adapter.errors import InputError
from adapter.files import spreadsheet
from adapter.files.textfile import read_lines
from adapter.patrons import blocks, jsonl, table, zeroline
from adapter.patrons.dateorder import DATE, DateOrder
from adapter.patrons.duplicates import without_duplicates
from adapter.patrons.parser import id_tags, parse_lines
from adapter.patrons.patron import TAGS, Patron, PatronError, doubts_about
from adapter.patrons.report import Report
from adapter.patrons.standins import stand_ins
from adapter.patrons.writer import format_patron

_LONGEST_DATA_LINE = 8 * blocks.MOST_CHARACTERS  # a whole patron, with JSON's escapes
_PLAIN_CODE = re.compile("[A-Za-z0-9]*")
_JSON_OBJECT = re.compile(r'\{\s*"[^"]')  # in a CSV cell, the quotation mark would be doubled


def read_text(
    stream: BinaryIO,
    report: Report,
    *,
    name: str = "the file",
    unique_id_from: str | None = None,
    esid_from: str | None = None,
    day_first: bool = False,
) -> Iterator[Patron]:
    """The patrons of a Sierra patron file.

    `unique_id_from` and `esid_from` name a field to use where `u` or `e` is absent.
    """
    sources = stand_ins(unique_id_from=unique_id_from, esid_from=esid_from)
    lines = read_lines(stream, name, longest=blocks.LONGEST_LINE)
    lines = blocks.checked_start(lines, name, id_tags(sources))
    numbered = parse_lines(lines, name, report, sources, day_first=day_first)
    return without_duplicates(numbered, report)


def read_data(
    stream: BinaryIO,
    report: Report,
    *,
    name: str = "the file",
    unique_id_from: str | None = None,
    esid_from: str | None = None,
    day_first: bool = False,
) -> Iterator[Patron]:
    """The patrons of JSON Lines or CSV that a patron file can hold. The content shows which."""
    sources = stand_ins(unique_id_from=unique_id_from, esid_from=esid_from)
    order = DateOrder(name, report, day_first=day_first)
    lines = read_lines(stream, name, longest=_LONGEST_DATA_LINE)
    opening = list(islice(lines, spreadsheet.TITLE_ROWS))
    filled = [text.strip() for _, text in opening if text.strip()]
    lines = chain(opening, lines)
    if filled and (filled[0].startswith("[") or filled[0] == "{"):
        raise InputError(
            f"{name} is JSON, but not with one patron a line. "
            "Convert it with `jq -c`, or `jq -c '.[]'` for an array."
        )
    if filled and filled[0].startswith("0") and zeroline.is_certain(filled[0][:100]):
        raise InputError(f"{name} is already a patron file. To read it, use `patrons parse`.")
    if not filled or any(_JSON_OBJECT.match(text) for text in filled):
        numbered = jsonl.read_objects(lines, report, order, sources)
    else:
        report.unit = "row"
        numbered = table.read_rows((text for _, text in lines), name, report, order, sources)
    return without_duplicates(_writable(numbered, report), report)


def write_text(stream: BinaryIO, patrons: Iterable[Patron]) -> None:
    stream.writelines(format_patron(patron).encode() for patron in patrons)


def write_jsonl(stream: BinaryIO, patrons: Iterable[Patron]) -> None:
    stream.writelines(msgspec.json.encode(patron.as_dict()) + b"\n" for patron in patrons)


def write_csv(stream: BinaryIO, patrons: Iterable[Patron]) -> None:
    spreadsheet.write_csv(stream, jsonl.KEYS, map(table.row_of, patrons))


def _writable(
    numbered: Iterable[tuple[int, Patron]], report: Report
) -> Iterator[tuple[int, Patron]]:
    for number, patron in numbered:
        if zeroline.is_too_wide(patron):
            report.skip(
                number,
                DATE,
                "the zero line has two digits for the year, so it would read back in another "
                "century. Give a date from 1970 to 2069, or none.",
            )
            continue
        try:
            lines = format_patron(patron).split("\r\n")[1:-2]
        except PatronError as error:
            report.skip(number, error.field, error.reason)
            continue
        if not _PLAIN_CODE.fullmatch(patron.home_library or ""):
            report.warn(number, "home_library", "not just plain letters and digits. Check it.")
        for line in lines:
            if line == f"u{patron.barcode}":  # a stand-in, which has no suffix
                continue
            for doubt in doubts_about(line[0], line[1:]):
                report.warn(number, TAGS.get(line[0], "extra"), doubt)
        yield number, patron
