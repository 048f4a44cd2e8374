"""Compares the barcodes that were scanned along a shelf with the shelf list."""

from bisect import bisect_right
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection, select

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
    scans = dict(_scans(connection, options))
    here = [it for it in scans.values() if it and is_at(it.location_code, options.locations)]
    placed = [it for it in here if it.shelf_call_number]
    # Those to be pulled anyway must not put a neighbour in the wrong.
    staying = [it for it in placed if not _is_away(it)]
    misplaced = {it.id for it in staying} - {it.id for it in _longest_run(staying)}
    problems = {entry.query: entry.problem for entry in options.listed or ()}
    for query, it in scans.items():
        if not it:
            detail = problems[query] or "It is not an item, or has been deleted."
            yield Finding("unknown", query, detail=detail, query=query)
        elif not is_at(it.location_code, options.locations):
            yield _finding("wrong-location", it, query)
        elif _is_away(it):
            yield _finding("wrong-status", it, query)
        else:
            yield _finding("out-of-order" if it.id in misplaced else "ok", it, query)
    if run := _longest_run(placed):
        seen, places = {it.id for it in here}, list(map(_place, run))
        with closing(_between(connection, options, min(places), max(places))) as expected:
            yield from (_finding("not-scanned", it) for it in expected if it.id not in seen)


def _scans(connection: Connection, options: Options) -> Iterator[tuple[str, AnyRow | None]]:
    """An item that was scanned twice comes once. Of those that share a barcode, one from here."""

    def ids(entry: Entry) -> list[int]:
        return [ref.number for ref in entry.records if ref.type is ITEMS]

    listed, seen = options.listed or (), set()
    wanted = bulk.among(connection, item.id, {id for entry in listed for id in ids(entry)})
    found = {row.id: row for row in connection.execute(_ITEMS.where(wanted))}
    for entry in listed:
        its = [found[id] for id in ids(entry) if id in found]
        its.sort(key=lambda it: (not is_at(it.location_code, options.locations), _is_away(it)))
        if not its:
            yield entry.query, None
        elif its[0].id not in seen:
            seen.add(its[0].id)
            yield entry.query, its[0]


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


def _place(it: AnyRow) -> tuple[str, str]:
    return it.location_code, it.shelf_key


def _between(
    connection: Connection, options: Options, first: tuple[str, str], last: tuple[str, str]
) -> Generator[AnyRow, None, None]:
    available = _ITEMS.where(item.status_code == AVAILABLE, item.due_date.is_(None))
    for code in location_codes(connection, options.locations):
        if first[0] <= code <= last[0]:
            query = available.where(item.location_code == code).order_by(item.shelf_key, item.id)
            query = query.where(item.shelf_key >= first[1]) if code == first[0] else query
            query = query.where(item.shelf_key <= last[1]) if code == last[0] else query
            yield from stream(connection, query)


def _is_away(it: AnyRow) -> bool:
    return bool(it.due_date) or it.status_code in MISSING_STATUSES


def _finding(name: str, it: AnyRow, query: str | None = None) -> Finding:
    status = status_name(it.status_code, it.status_display, it.due_date)
    detail = {
        "wrong-location": f"It belongs at {it.location_code or 'no location'}.",
        "wrong-status": f"Sierra has it as: {status}.",
    }.get(name, None if it.shelf_call_number else "It has no call number, so no place is checked.")
    shown = it.barcode, it.shelf_call_number, it.volume, it.title, it.location_code
    return Finding(name, *shown, status, it.system_number, detail, query)


INVENTORY = Report(
    "inventory",
    "Inventory",
    "Compares barcodes, scanned in order along a shelf, with the shelf list.",
    dict.fromkeys(Finding._fields, str),
    ("finding", "barcode", "call_number", "title", "location_code", "status", "system_number"),
    _rows,
    [replace(LOCATION, required=True), replace(FROM, label="Scans", required=True)],
    "--from scans.txt --location main",
)
