"""Gives each item's row what it takes from its bibs."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, select, update

from adapter.catalogue.call_numbers import CallNumber, call_number, shelf_key
from adapter.catalogue.fields import Fields
from adapter.catalogue.transformables import attached_to, get_records
from adapter.model import BIBS, ITEMS
from adapter.reports.tables import totals
from adapter.reports.tables.live_bibs import live_bibs
from adapter.reports.tables.record_rows import Cells
from adapter.store import bulk
from adapter.store.report_schema import items
from adapter.store.streaming import AnyRow

_PASSED_ON = ("deleted", "call_number", "material_type_code", "material_type_value")
_NEEDED = (
    *("id", "has_own_call_number", "volume", "copy_no", "shelf_key"),  # to place an item
    *("location_code", "location_name", "material_type_code", "price", "checkouts", "renewals"),
)


def on_changed_bibs(
    connection: Connection, old_bibs: Sequence[Cells], new_bibs: Sequence[Cells]
) -> list[Cells]:
    """The rows to update. Most edits of a bib change nothing for its items."""
    before, after = (
        {(bib["id"], *(bib[name] for name in _PASSED_ON)) for bib in rows}
        for rows in (old_bibs, new_bibs)
    )
    if not (changed := {id for id, *_ in before ^ after}):
        return []
    ids = {id for name, id, _ in attached_to(connection, changed) if name == ITEMS.name}
    theirs = bulk.among(connection, items.c.id, ids)
    query = select(*items.c[_NEEDED]).where(theirs, items.c.has_own_call_number.is_not(None))
    rows = connection.execute(query.order_by(items.c.id)).all()
    return [dict(zip(_NEEDED, row, strict=True)) for row in rows]


def write(
    connection: Connection, new: Sequence[Cells], removed: Sequence[Cells], stale: Sequence[Cells]
) -> None:
    """`stale` are those on changed bibs, as many items of a first build come before their bibs."""
    if not (new or removed or stale):
        return
    on = live_bibs(connection, ITEMS, [item["id"] for item in (*new, *stale)], _PASSED_ON)
    lacking = (item["id"] for item in (*new, *stale) if not item["has_own_call_number"])
    numbers = _call_numbers(connection, [bib for id in lacking for bib in on[id]])
    rows = [i if i["deleted"] else i | _from_bibs(i, on[i["id"]], numbers) for i in new]
    bulk.insert(connection, items, [tuple(row.values()) for row in rows])
    # Apart, so that the indexes on `shelf_key` are left alone where it cannot have changed.
    changes: dict[bool, list[Cells]] = defaultdict(list)
    for item in stale:
        cells = _from_bibs(item, on[item["id"]], numbers)
        changes[item["has_own_call_number"]].append(cells | {"item": item["id"]})
        rows.append(item | cells)
    for alike in changes.values():
        connection.execute(update(items).where(items.c.id == bindparam("item")), alike)
    materials = {
        b.material_type_code: b.material_type_value for bib_rows in on.values() for b in bib_rows
    }
    totals.update(connection, rows, [*removed, *stale], materials)


def _call_numbers(connection: Connection, bib_rows: list[AnyRow]) -> dict[int, CallNumber | None]:
    """From the records, since a row's text no longer says what in it is a prefix."""
    shown = {bib.id: bib.call_number for bib in bib_rows if bib.call_number}
    found = {id: CallNumber.parse(text) for id, text in shown.items()}
    for id, record in get_records(connection, BIBS, shown).items():
        if (number := call_number(Fields(record))) and number.display == shown[id]:  # not newer
            found[id] = number
    return found


def _from_bibs(item: Cells, bib_rows: list[AnyRow], numbers: dict[int, CallNumber | None]) -> Cells:
    cells = {
        "bib_id": bib_rows[0].id if bib_rows else None,
        "material_type_code": bib_rows[0].material_type_code if bib_rows else None,
    }
    if not item["has_own_call_number"]:
        number = next((numbers[bib.id] for bib in bib_rows if bib.call_number), None)
        key = shelf_key(number, item["volume"], item["copy_no"])
        cells |= {"shelf_call_number": number.display if number else None, "shelf_key": key}
    return cells
