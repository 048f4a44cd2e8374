"""Compares the barcodes that were scanned along a shelf with the shelf list."""

from bisect import bisect_right
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection, select, tuple_

from adapter.catalogue.call_numbers.shelf_order import without_copy
from adapter.catalogue.readings.item import AVAILABLE, status_name
from adapter.model import ITEMS
from adapter.reports.lists.collection import is_at, location_codes
from adapter.reports.lists.item_lists import LIVE, MISSING_STATUSES
from adapter.reports.lists.options import FROM, LOCATION
from adapter.reports.lists.report import Entry, Options, Report, Rows
from adapter.store import bulk
from adapter.store.report_schema import bibs, items
from adapter.store.streaming import AnyRow, stream

# A book at an end of the scans is a stray if more call numbers than this part it from the rest.
_WIDEST_GAP = 10
Place = tuple[str, str, int]  # in the shelf list
item = items.c
_ITEMS = (
    select(
        *item["id", "system_number", "barcode", "shelf_call_number", "volume", "shelf_key"],
        *item["location_code", "status_code", "status_display", "due_date"],
        bibs.c.title,
    )
    .outerjoin_from(items, bibs, bibs.c.id == item.bib_id)
    .where(LIVE)
)


class Finding(NamedTuple):
    finding: str
    barcode: str | None
    call_number: str | None = None
    volume: str | None = None
    title: str | None = None
    location_code: str | None = None
    status: str | None = None
    system_number: str | None = None
    detail: str | None = None
    query: str | None = None  # what was scanned


def _rows(connection: Connection, options: Options) -> Rows:
    scans = list(_scans(connection, options))
    here = [it for _, it in scans if it and is_at(it.location_code, options.locations)]
    placed = [it for it in here if it.shelf_call_number]
    # Those to be pulled anyway must not put a neighbour in the wrong.
    staying = [it for it in placed if not _is_away(it)]
    shelf, strays = _shelf(connection, options, placed)
    in_order = {it.id for it in _longest_run([it for it in staying if it not in strays])}
    for entry, it in scans:
        if not it:
            detail = entry.problem or "It is not an item, or has been deleted."
            yield Finding("unknown", entry.query, detail=detail, query=entry.query)
        elif not is_at(it.location_code, options.locations):
            yield _finding("wrong-location", it, entry)
        elif _is_away(it):
            yield _finding("wrong-status", it, entry)
        else:
            is_ok = it.id in in_order or not it.shelf_call_number
            yield _finding("ok" if is_ok else "out-of-order", it, entry)
    if shelf:
        seen, places = {it.id for it in here}, list(map(_place, shelf))
        with closing(_between(connection, options, min(places), max(places))) as expected:
            yield from (_finding("not-scanned", it) for it in expected if it.id not in seen)


def _scans(connection: Connection, options: Options) -> Iterator[tuple[Entry, AnyRow | None]]:
    """What was scanned twice comes once. A shared barcode is the item that belongs there."""
    listed = options.listed or ()
    wanted = bulk.among(connection, item.id, {id for entry in listed for id in _ids(entry)})
    found = {row.id: row for row in connection.execute(_ITEMS.where(wanted))}
    choices = [[found[id] for id in _ids(entry) if id in found] for entry in listed]
    fitting = _fitting(connection, options, choices)

    def unlikely(it: AnyRow) -> tuple[object, ...]:
        elsewhere = not is_at(it.location_code, options.locations)
        return it.id not in fitting, elsewhere, _is_away(it), it.shelf_key

    seen: set[int | str] = set()
    for entry, its in zip(listed, choices, strict=True):
        if any(it.id in seen for it in its):  # a second beep, unless another of them fits
            its = [it for it in its if it.id in fitting and it.id not in seen]
            if not its:
                continue
        best = min(its, key=unlikely, default=None)
        if (key := best.id if best else entry.query) not in seen:
            seen.add(key)
            yield entry, best


def _ids(entry: Entry) -> list[int]:
    return [ref.number for ref in entry.records if ref.type is ITEMS]


def _fitting(connection: Connection, options: Options, choices: list[list[AnyRow]]) -> set[int]:
    """Each scan's items are offered last first, so that a run in order takes only one place."""
    if all(len(its) < 2 for its in choices):
        return set()
    offered = []
    for its in choices:
        here = (i for i in its if i.shelf_call_number and is_at(i.location_code, options.locations))
        offered += sorted(here, key=_order, reverse=True)
    return {it.id for it in _shelf(connection, options, offered)[0]}


def _shelf(
    connection: Connection, options: Options, scanned: Sequence[AnyRow]
) -> tuple[list[AnyRow], set[AnyRow]]:
    """Those in order, and the strays that only seem so because they were scanned first or last."""

    def are_apart(lower: AnyRow, higher: AnyRow) -> bool:
        places = {_order(lower), _order(higher)}
        with closing(_between(connection, options, _place(lower), _place(higher))) as expected:
            for it in expected:
                places.add(_order(it))
                if len(places) - 2 > _WIDEST_GAP:
                    return True
        return False

    run = _longest_run(scanned)[::-1]
    first, last = 0, len(run) - 1
    while first < last and are_apart(run[first], run[first + 1]):
        first += 1
    while last > first and are_apart(run[last - 1], run[last]):
        last -= 1
    shelf, strays = run[first : last + 1], {*run[:first], *run[last + 1 :]}
    is_a_sample = len(shelf) < max(2, len(strays))
    return (run, set()) if is_a_sample else (shelf, strays)


def _longest_run(scanned: Sequence[AnyRow]) -> list[AnyRow]:
    """The most that are in order, so that one misplaced book is one finding."""
    ends: list[tuple[str, str]] = []  # for each length, the lowest place at which such a run ends
    lengths = []
    for it in scanned:
        lengths.append(length := bisect_right(ends, place := _order(it)))
        ends[length : length + 1] = [place]
    run: list[AnyRow] = []
    for it, length in zip(reversed(scanned), reversed(lengths), strict=True):
        if length == len(ends) - len(run) - 1:
            run.append(it)
    if len(run) > 1:  # of those that could start it, the nearest to the rest is not the stray
        starts = (it for it, length in zip(scanned, lengths, strict=True) if not length)
        run[-1] = next(it for it in starts if _order(it) <= _order(run[-2]))
    return run


def _order(it: AnyRow) -> tuple[str, str]:
    return it.location_code, without_copy(it.shelf_key)  # copies stand in any order


def _place(it: AnyRow) -> Place:
    return it.location_code, it.shelf_key, it.id


def _between(
    connection: Connection, options: Options, first: Place, last: Place
) -> Generator[AnyRow, None, None]:
    available = _ITEMS.where(item.status_code == AVAILABLE, item.due_date.is_(None))
    on_the_shelf = tuple_(item.shelf_key, item.id)  # thousands can have one call number
    for code in location_codes(connection, options.locations):
        if first[0] <= code <= last[0]:
            query = available.where(item.location_code == code).order_by(item.shelf_key, item.id)
            query = query.where(on_the_shelf >= first[1:]) if code == first[0] else query
            query = query.where(on_the_shelf <= last[1:]) if code == last[0] else query
            yield from stream(connection, query)


def _is_away(it: AnyRow) -> bool:
    return bool(it.due_date) or it.status_code in MISSING_STATUSES


def _finding(name: str, it: AnyRow, scan: Entry | None = None) -> Finding:
    status = status_name(it.status_code, it.status_display, it.due_date)
    detail = {
        "wrong-location": f"It belongs at {it.location_code or 'no location'}.",
        "wrong-status": f"Sierra has it as: {status}.",
    }.get(name, None if it.shelf_call_number else "It has no call number, so no place is checked.")
    if scan and len(_ids(scan)) > 1:
        detail = f"{detail or ''} Another item has this barcode.".strip()
    shown = it.barcode, it.shelf_call_number, it.volume, it.title, it.location_code
    return Finding(name, *shown, status, it.system_number, detail, scan.query if scan else None)


INVENTORY = Report(
    "inventory",
    "Inventory",
    "Compares barcodes, scanned in order along a shelf, with the shelf list.",
    dict.fromkeys(Finding._fields, str),
    ("finding", "barcode", "call_number", "title", "location_code", "status", "system_number"),
    _rows,
    [replace(LOCATION, required=True), replace(FROM, label="Scans", required=True)],
    "--from scans.txt --location main",
    takes_scans=True,
)
