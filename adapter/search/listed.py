"""Finds the records that a list names, in a few statements however long it is."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from adapter import ids
from adapter.catalogue.lookup import RecordRef, known_records, possible_records
from adapter.catalogue.standard_numbers import barcode_key
from adapter.errors import InputError
from adapter.files import spreadsheet
from adapter.files.lists import Entry
from adapter.model import ITEMS
from adapter.search.index import record_of, term
from adapter.store import search_index

NOT_IN_THE_COPY = "No barcode or record id in the copy matches."
_AS_TEXT = "Format the column as text, and enter it again."
_ZEROED = re.compile("[0-9]{15}0+")  # a spreadsheet keeps 15 digits
_LONGEST_PADDED = 14


class Listed(NamedTuple):
    """One entry. It has either records or a problem."""

    query: str
    records: Sequence[RecordRef] = ()  # several if items share the barcode
    matched: str | None = None  # barcode or id
    problem: str | None = None
    absent: RecordRef | None = None  # what an id names, if the copy lacks it


def resolve_list(
    connection: Connection,
    entries: Sequence[Entry],
    *,
    by: str | None = None,
    type: str | None = None,
    digits: int | None = None,
) -> list[Listed]:
    """One for each entry. A bare number is first tried as a barcode, and all else as an id."""
    distinct = dict.fromkeys(entries)
    barcodes = {e.text for e in distinct if by == "barcode" or not (by or e.type)}
    items = _items_by_barcode(connection, barcodes)
    found = {e: Listed(e.text, items[e.text], "barcode") for e in distinct if e.text in items}
    if by != "barcode":
        maybe_ids = [e for e in distinct if e not in found or not e.text.isdigit()]
        as_ids = _by_id(connection, maybe_ids, type, digits)
        found = as_ids | found | {e: listed for e, listed in as_ids.items() if listed.records}
    unknown = [e for e in distinct if e not in found or not found[e].records]
    damage = _damage(connection, {entry.text for entry in unknown})
    for entry in unknown:
        if entry.text in damage or entry not in found:
            found[entry] = Listed(entry.text, problem=damage.get(entry.text, NOT_IN_THE_COPY))
    return [found[entry] for entry in entries]


def _items_by_barcode(connection: Connection, texts: Iterable[str]) -> dict[str, list[RecordRef]]:
    terms = {text: term("barcode", barcode_key(text)) for text in texts}
    items = defaultdict(list)
    for found, entry in sorted(search_index.items_having(connection, set(terms.values()))):
        items[found].append(RecordRef(ITEMS, record_of(entry)[0]))
    return {text: items[asked] for text, asked in terms.items() if asked in items}


def _by_id(
    connection: Connection, entries: Iterable[Entry], type: str | None, digits: int | None
) -> dict[Entry, Listed]:
    """Only those that can be ids."""
    possible: dict[Entry, list[RecordRef]] = {}
    found: dict[Entry, Listed] = {}
    for entry in entries:
        if entry.text.isdigit() and len(entry.text) not in (6, 7, 8, 12):
            continue  # most unknown barcodes, which are spared being read four ways
        try:
            possible[entry] = possible_records(entry.text, type=entry.type or type, digits=digits)
        except InputError:
            continue
    held = known_records(connection, [ref for refs in possible.values() for ref in refs])
    for entry, refs in possible.items():
        if entry.has_check_digit:
            key = entry.text.lower().removeprefix(".")
            refs = [ref for ref in refs if ref.id.strong_key == key] or refs
        known = [ref for ref in refs if ref in held]
        if len(known) == 1:
            found[entry] = Listed(entry.text, known, "id")
        elif known:
            problem = f"It could be {' or '.join(map(str, known))}. Set ADAPTER_ID_DIGITS."
            found[entry] = Listed(entry.text, problem=problem)
        else:
            absent = refs[0] if _is_sound_id(entry.text, digits) else None
            found[entry] = Listed(entry.text, problem=NOT_IN_THE_COPY, absent=absent)
    return found


def _is_sound_id(text: str, digits: int | None) -> bool:
    """A mistyped check digit would otherwise pass as a longer number."""
    try:
        ids.parse(text, digits=digits)
    except InputError:
        return False
    return True


def _damage(connection: Connection, texts: Collection[str]) -> dict[str, str]:
    """What a spreadsheet has done to any of these, which match nothing."""
    padded = {
        text.zfill(length): text
        for text in texts
        if text.isdigit()
        for length in range(len(text) + 1, _LONGEST_PADDED + 1)
    }
    damage = {
        padded[whole]: f"A spreadsheet may have dropped the zeros of barcode {whole}. {_AS_TEXT}"
        for whole in _items_by_barcode(connection, padded)
    }
    for text in texts:
        if spreadsheet.is_rounded(text) or _ZEROED.fullmatch(text):
            damage[text] = f"A spreadsheet has rounded this number. {_AS_TEXT}"
        elif spreadsheet.is_lost(text):
            damage[text] = f"A spreadsheet has put an error in place of this value. {_AS_TEXT}"
    return damage
