"""The last page of a long OAI-PMH list beside the first."""

import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from statistics import median

import httpx

from adapter.harvest.merger import Merger
from adapter.model import BIBS, Page, Record
from adapter.outlets.oai.listing import PAGE_SIZE, Token
from adapter.settings import Settings
from adapter.store.database import Database
from adapter.store.opening import open_database
from adapter.web.server import serving
from benchmarks.harness import new_database, report

_ROUNDS = 21
_A_COMMIT = 10_000


def last_page(bibs: int = 300_000) -> Iterator[bool]:
    settings = Settings(listen="127.0.0.1:0", oai_admin_email="systems@library.example.edu")
    for kind in ("sqlite", "postgres"):
        print(f"OAI-PMH pages of {bibs:,} small bibs on {kind}")
        with new_database(kind) as url, closing(open_database(url)) as database:
            ids = fill(database, bibs)
            with (
                serving(database, settings) as address,
                httpx.Client(base_url=str(address), trust_env=False) as client,
            ):
                yield from _measure(client, ids)


def fill(database: Database, bibs: int) -> range:
    """With bibs that have only a title, so that finding a page is much of its cost."""
    ids, then = range(1_000_000, 1_000_000 + bibs), datetime(2005, 1, 1, tzinfo=UTC)
    for start in range(0, bibs, _A_COMMIT):
        some = ids[start : start + _A_COMMIT]
        records = [Record(id, then, False, (), b'{"title":"Book %d"}' % id) for id in some]
        Merger(database).commit(Page(BIBS, records))
    if database.engine.dialect.name == "postgresql":  # as autovacuum soon would
        with database.write() as connection:
            connection.exec_driver_sql("ANALYZE")
    return ids


def _measure(client: httpx.Client, ids: range) -> Iterator[bool]:
    """By the clock, since PostgreSQL's share counts. The pages take turns, to share any noise."""
    last = Token("marc21", len(ids) - PAGE_SIZE + 1, ids[-PAGE_SIZE], None)
    queries = (
        "metadataPrefix=marc21",
        f"resumptionToken={last}",
        "metadataPrefix=marc21&from=2001-01-01&until=2999-01-01",
    )
    rounds = [[_seconds(client, query) for query in queries] for _ in range(_ROUNDS)]
    first, final, dated = (median(times) for times in zip(*rounds, strict=True))
    print(f"  the first page: {first * 1000:.0f} ms; with from and until: {dated * 1000:.0f} ms")
    yield report("the last page", final / first, "times the first", most=1.2)


def _seconds(client: httpx.Client, query: str) -> float:
    began = time.perf_counter()
    reply = client.get(f"oai?verb=ListRecords&{query}")
    seconds = time.perf_counter() - began
    if reply.text.count("<metadata>") != PAGE_SIZE:
        raise RuntimeError(f"{query} gave no full page:\n{reply.text[:1000]}")
    return seconds
