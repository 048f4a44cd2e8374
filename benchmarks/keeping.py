"""What history costs: the time of a page of changed records, and its disk."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from statistics import median

from msgspec.json import encode
from sqlalchemy import func, select

from adapter.harvest.merger import Merger
from adapter.model import RECORD_TYPES, Page
from adapter.settings import Settings
from adapter.sierra.entries import read_document, read_entries
from adapter.sierra.privacy import stored_rule
from adapter.simulator import Catalogue
from adapter.store.database import Database
from adapter.store.opening import open_database
from adapter.store.schema import documents
from adapter.times import iso
from benchmarks.harness import new_database, report

RECORDS, PAGE, EDITS = 10_000, 1000, 3
RULE = stored_rule(Settings())


def changed_pages() -> Iterator[bool]:
    """Each page goes into two copies in turn, so that both meet the same noise."""
    catalogue = Catalogue.bulk(RECORDS)
    for kind in ("sqlite", "postgres"):
        with ExitStack() as stack:
            copies = [open_database(stack.enter_context(new_database(kind))) for _ in range(2)]
            for copy in copies:
                stack.callback(copy.close)
            _store_all(catalogue, [Merger(copy) for copy in copies], 0)
            mergers = [Merger(copies[0]), Merger(copies[1], keep_history="forever")]
            times = [t for edit in range(EDITS) for t in _store_all(catalogue, mergers, edit + 1)]
            each = (_size(copies[1]) - _size(copies[0])) / (EDITS * RECORDS)
            with copies[0].read() as connection:
                whole = connection.scalar(select(func.avg(func.length(documents.c.data))))
        print(
            f"A page of {PAGE:,} changed records, {kind}: "
            f"{median(off for off, _ in times) * 1000:.0f} ms. "
            f"History takes {each:,.0f} bytes for each version of {whole:,.0f}."
        )
        yield report("with history", median(on / off for off, on in times), "times", most=1.3)


def _store_all(catalogue: Catalogue, mergers: list[Merger], edit: int) -> list[list[float]]:
    """For each full page, how long each merger took from Sierra's bytes to the commit."""
    date, times = iso(datetime.now(UTC) + timedelta(days=edit)), []
    for name, kind in RECORD_TYPES.items():
        ids = catalogue.ids(name)
        for start in range(0, len(ids), PAGE):
            edited = (
                catalogue.record(name, id) | {"updatedDate": date}
                for id in ids[start : start + PAGE]
            )
            reply, taken = encode({"entries": list(edited)}), []
            for merger in mergers:
                began = time.perf_counter()
                document, hidden = read_document(reply)
                read = read_entries(kind, document.entries, rule=RULE, hidden=hidden)
                merger.commit(Page(kind, read.records, (), time.time()))
                taken.append(time.perf_counter() - began)
            times += [taken] * (len(read.records) == PAGE)
    return times


def _size(copy: Database) -> int:
    query = "SELECT pg_database_size(current_database())"
    if copy.engine.dialect.name == "sqlite":
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    with copy.read() as connection:
        return connection.exec_driver_sql(query).scalar_one()
