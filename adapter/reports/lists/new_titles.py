"""A row for each public bib that was lately catalogued, or given an item."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date
from itertools import groupby, islice
from typing import NamedTuple

from sqlalchemy import BigInteger, Connection, cast, null, select, union_all

from adapter.catalogue.fields import Fields
from adapter.catalogue.json_values import or_none
from adapter.catalogue.readings import Bib, Item
from adapter.catalogue.readings.bib import SEVERAL_LOCATIONS
from adapter.catalogue.standard_numbers import isbns
from adapter.catalogue.transformables import SierraRecord, attached_to, get_records
from adapter.model import BIBS, ITEMS
from adapter.reports.lists.collection import is_at
from adapter.reports.lists.item_lists import LIVE
from adapter.reports.lists.options import LOCATION, MATERIAL, long_ago
from adapter.reports.lists.report import Options, Report, Rows, days_ago
from adapter.store import bulk
from adapter.store.report_schema import bibs, items
from adapter.store.schema import links
from adapter.store.streaming import AnyRow, stream
from adapter.times import local

bib, item, link = bibs.c, items.c, links.c
_BIB = (bib.id, bib.system_number, bib.publish_year, bib.catalog_date)
_MATERIAL = (bib.material_type_code, bib.material_type_value)
_BATCH = 25  # bibs: few, since each can have thousands of items


class _Placed(NamedTuple):
    record: SierraRecord
    location_code: str | None


def _rows(connection: Connection, options: Options) -> Rows:
    """Not a generator, so that a refusal comes before any heading is written."""
    return _new_titles(connection, replace(options, gate=options.gate.over(connection)))


def _new_titles(connection: Connection, options: Options) -> Rows:
    since = options.since or days_ago(30)
    chosen = select(*_BIB, *_MATERIAL).where(bib.call_number.is_not(None), ~bib.suppressed)
    if options.materials:
        chosen = chosen.where(bib.material_type_code.in_(options.materials))
    # Bounded at both ends, or a planner expects too many rows to use the index.
    catalogued = chosen.add_columns(cast(null(), BigInteger).label("item_id")).where(
        bib.catalog_date.between(local(since, options.zone).date().isoformat(), "9999-12-31")
    )
    added = options.items_since or max(since, days_ago(7))
    new_items = select(item.id).where(LIVE, item.created_date.between(added, days_ago(-3650)))
    given_an_item = (
        chosen.add_columns(link.record_id)
        .join_from(links, bibs, bib.id == link.bib_id)
        .where(link.record_type == ITEMS.name, link.record_id.in_(new_items), ~link.deleted)
    )
    both = union_all(catalogued, given_an_item).subquery()
    newest_first = select(both).order_by((both.c.id + 0).desc())
    with closing(stream(connection, newest_first)) as candidates:
        by_bib = ([*reasons] for _, reasons in groupby(candidates, lambda row: row.id))
        while batch := {rows[0].id: rows for rows in islice(by_bib, _BATCH)}:
            found, on = get_records(connection, BIBS, batch), _items_on(connection, options, batch)
            for id, reasons in batch.items():
                if fields := options.gate.admit(found.get(id)):
                    yield from _if_new_here(options, fields, reasons, on[id])


def _items_on(
    connection: Connection, options: Options, ids: Collection[int]
) -> defaultdict[int, list[_Placed]]:
    """By bib, its items at the chosen locations, in the order of their numbers."""
    attached = [(id, of) for name, id, of in attached_to(connection, ids) if name == ITEMS.name]
    theirs = bulk.among(connection, item.id, dict(attached))
    found = connection.execute(select(item.id, item.location_code).where(theirs))
    located = {id: code for id, code in found if is_at(code, options.locations)}
    stored, on = get_records(connection, ITEMS, located), defaultdict(list)
    for id, of in sorted(attached):
        if id in stored:
            on[of].append(_Placed(stored[id], located[id]))
    return on


def _if_new_here(
    options: Options, fields: Fields, reasons: Sequence[AnyRow], on_it: Sequence[_Placed]
) -> Rows:
    row, new_items = reasons[0], {reason.item_id for reason in reasons}
    here = [it for it in on_it if options.gate.admits(it.record)]
    reading = Bib(fields)
    own = [code for code in reading.location_codes if code != SEVERAL_LOCATIONS]
    places = [*(it.location_code for it in here), *own]
    catalogued = None in new_items and any(is_at(p, options.locations) for p in places or [""])
    if not (catalogued or any(int(it.record.id) in new_items for it in here)):
        return
    # The tables have what staff see, so free text is read from what the gate admitted.
    first_item = options.gate.admit(here[0].record) if here else None
    yield (
        row.system_number,
        reading.title,
        reading.author,
        row.publish_year,
        next(iter(isbns(fields)), None),
        (first_item and Item(first_item).call_number) or reading.call_number,
        row.material_type_code,
        row.material_type_value,
        or_none(date.fromisoformat, row.catalog_date),
        "catalogued" if catalogued else "new item",
        " ".join(sorted({p for p in places if p and is_at(p, options.locations)})),
    )


NEW_TITLES = Report(
    "new-titles",
    "New titles",
    "Public bibs that were lately catalogued, or given an item.",
    {
        "system_number": str,
        "title": str,
        "author": str,
        "year": int,
        "isbn": str,
        "call_number": str,
        "material_type_code": str,
        "material_type": str,
        "catalogued": date,
        "reason": str,
        "location_codes": str,
    },
    ("system_number", "title", "author", "call_number", "isbn", "catalogued", "reason"),
    _rows,
    [
        *(LOCATION, MATERIAL),
        long_ago("since", "Catalogued since", "Catalogued since then. By default, 30d."),
        long_ago("items-since", "New item since", "Or given an item. By default, 7d; 0d for none."),
    ],
    "--since 14d --output new.csv",
    public=True,
)
