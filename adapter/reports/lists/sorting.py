"""Puts any report in the order of one column, alike on both databases and in constant memory."""

import pickle
import sqlite3
from contextlib import closing
from datetime import date
from typing import Any

from adapter.catalogue.call_numbers import CallNumber, shelf_key
from adapter.catalogue.folding import folded
from adapter.errors import InputError
from adapter.reports.files.formats import Columns
from adapter.reports.lists.report import Rows


def in_order(columns: Columns, rows: Rows, sort: str) -> Rows:
    """`sort` is a column, after a minus for the highest first. Empty cells come last."""
    if not sort:
        return rows
    if (name := sort.removeprefix("-")) not in columns:
        raise InputError(
            f"There is no column {name!r} to sort by. Choose from {', '.join(columns)}."
        )
    return _sorted(rows, name, [*columns].index(name), "DESC" if sort[0] == "-" else "ASC")


def _sorted(rows: Rows, name: str, place: int, direction: str) -> Rows:
    with closing(rows), closing(sqlite3.connect("")) as scratch:  # a temporary file
        scratch.execute("CREATE TABLE rows (key, row)")
        keyed = ((_key(name, row[place]), pickle.dumps(row)) for row in rows)
        scratch.executemany("INSERT INTO rows VALUES (?, ?)", keyed)
        scratch.execute(f"CREATE INDEX by_key ON rows (key IS NULL, key {direction})")
        query = f"SELECT row FROM rows ORDER BY key IS NULL, key {direction}, rowid"
        yield from (pickle.loads(row) for (row,) in scratch.execute(query))


def _key(name: str, cell: Any) -> Any:
    if isinstance(cell, date):
        return cell.isoformat()
    if not isinstance(cell, str):
        return cell
    if cell and name == "call_number":
        return shelf_key(CallNumber.parse(cell))
    if cell and name == "volume":
        return shelf_key(None, cell)
    return folded(cell) or None
