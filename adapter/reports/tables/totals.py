"""Keeps the collection's running totals in step with the items' rows."""

from bisect import bisect
from collections import Counter
from collections.abc import Sequence

from sqlalchemy import Connection, delete

from adapter.reports.tables.record_rows import Cells
from adapter.store import bulk
from adapter.store.report_schema import collection

USE_BANDS = (0, 1, 5, 20, 50)  # the least checkouts and renewals in each
_ADDED_UP = {
    name: f"sierra_collection.{name} + excluded.{name}" for name in ("item_count", "cents")
} | {
    name: f"coalesce(excluded.{name}, sierra_collection.{name})"
    for name in ("location_name", "material_type_value")
}
_Group = tuple[str, str, int]


def update(
    connection: Connection,
    added: Sequence[Cells],
    removed: Sequence[Cells],
    materials: dict[str, str],
) -> None:
    counts, cents = Counter[_Group](), Counter[_Group]()
    for sign, rows in ((1, added), (-1, removed)):
        for item in rows:
            if item["shelf_key"] is not None:  # neither deleted, nor left by an older release
                counts[group := _group(item)] += sign
                cents[group] += sign * round(100 * (item["price"] or 0))
    places = {item["location_code"]: item["location_name"] for item in added}
    totals = [
        (*group, places.get(group[0]), materials.get(group[1]), count, cents[group])
        for group, count in counts.items()
    ]
    bulk.upsert(connection, collection, totals, _ADDED_UP)
    connection.execute(delete(collection).where(collection.c.item_count == 0))


def _group(item: Cells) -> _Group:
    uses = max(0, (item["checkouts"] or 0) + (item["renewals"] or 0))
    band = USE_BANDS[bisect(USE_BANDS, uses) - 1]
    return item["location_code"] or "", item["material_type_code"] or "", band
