"""The first page of each built-in report, over HTTP, once the tables are built."""

import re
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from statistics import median

import httpx
from msgspec import Raw
from msgspec.json import encode
from sqlalchemy import select

from adapter.catalogue.transformables import get_records
from adapter.harvest import history
from adapter.harvest.merger import Merger
from adapter.harvest.stored import latest_revision
from adapter.model import BIBS, Page
from adapter.reports.lists import REPORTS
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.search.index import SEARCH
from adapter.settings import Settings
from adapter.sierra.entries import read_entries
from adapter.sierra.privacy import stored_rule
from adapter.store.database import Database
from adapter.store.opening import open_database
from adapter.store.report_schema import items
from adapter.store.schema import records
from adapter.times import iso
from adapter.web.server import serving
from benchmarks.finding import harvest
from benchmarks.harness import new_database, report, settle

_ROUNDS = 3
_SCANS = 200
_EDITED, _PAGE = 10_000, 1000


def first_pages(size: int) -> Iterator[bool]:
    for kind in ("sqlite", "postgres"):
        with new_database(kind) as url:
            print(f"The first page of each report, at {size:,} records on {kind}")
            harvest(url, size)
            with closing(open_database(url)) as database:
                yield from _measure(database)


def _measure(database: Database) -> Iterator[bool]:
    edited = _bulk_edit(database)
    for tables in (REPORTING, FIELDS, SEARCH):
        sum(tables.refresh(database))
    with database.write() as connection:
        if connection.dialect.name == "postgresql":  # as its autovacuum soon would
            connection.exec_driver_sql("ANALYZE")
    needed = {
        "varfields": {"tag": "6xx"},
        "fixedfields": {"code": "31"},
        "inventory": _shelf(database),
        "changes": {"since": iso(edited)},
    }
    settle()
    with (
        serving(database, Settings(listen="127.0.0.1:0")) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=120) as site,
    ):
        for name in sorted(REPORTS):
            times = []
            for _ in range(_ROUNDS):
                began = time.monotonic()
                page = site.get("reports", params={"report": name} | needed.get(name, {}))
                times.append(time.monotonic() - began)
            text = page.raise_for_status().text
            count = re.findall(r'(?s)id="rows".*?<h2>(.*?)</h2>', text)[0]
            # A page that gave up before it was full has not met the target, however quick.
            is_whole = "quick look" not in text or 'rel="next"' in text
            seconds = median(times) if is_whole else float("inf")
            yield report(f"{name} ({count})", seconds, "s", most=1)


def _bulk_edit(database: Database) -> datetime:
    """Begins history, and catalogues some bibs anew. Returns a time between the two."""
    live = select(records.c.id).where(records.c.record_type == BIBS.name, ~records.c.deleted)
    with database.write() as connection:
        history.choose(connection, "forever", time.time() - 60, latest_revision(connection))
        found = get_records(connection, BIBS, connection.scalars(live.limit(_EDITED)).all())
    now = datetime.now(UTC)
    dates = {"updatedDate": iso(now), "catalogDate": f"{now:%Y-%m-%d}"}
    edits = [Raw(encode(bib.data | dates)) for bib in found.values()]
    for start in range(0, len(edits), _PAGE):
        read = read_entries(BIBS, edits[start : start + _PAGE], rule=None, hidden=False)
        Merger(database, rule=stored_rule(Settings())).commit(Page(BIBS, read.records))
    return now - timedelta(seconds=30)


def _shelf(database: Database) -> dict[str, str]:
    item = items.c
    shelf = select(item.location_code, item.barcode).where(item.barcode != "", item.shelf_key != "")
    with database.read() as connection:
        rows = connection.execute(
            shelf.order_by(item.location_code, item.shelf_key).limit(_SCANS)
        ).all()
    return {"location": rows[0].location_code, "from": "\n".join(row.barcode for row in rows)}
