"""A look-up beside `show`, and what the search index costs."""

import resource
import time
from collections.abc import Iterator
from contextlib import closing
from statistics import median

from adapter.catalogue.fields import Fields
from adapter.catalogue.readings import Bib, Item
from adapter.catalogue.standard_numbers import isbns
from adapter.catalogue.transformables import get_records
from adapter.model import BIBS, ITEMS
from adapter.search.index import SEARCH
from adapter.store.database import Database
from adapter.store.opening import open_database
from benchmarks.harness import ADAPTER, disk, new_database, practice_sierra, report, timed

_ROUNDS = 5
_SOME_IDS = range(1_000_100, 1_000_200)


def finding(records: int = 100_000) -> Iterator[bool]:
    """The `scale` group measures a million too."""
    for kind in ("sqlite", "postgres"):
        with new_database(kind) as url:
            print(f"Finding among {records:,} records on {kind}")
            harvest(url, records)
            yield from measure(url)


def harvest(url: str, records: int, more: dict[str, str] | None = None) -> None:
    with practice_sierra(records) as sierra:
        settings = sierra.settings | {"ADAPTER_DATABASE_URL": url, "ADAPTER_AUDIT_INTERVAL": "off"}
        timed(*ADAPTER, "run", "--once", "--backfill", settings=settings | (more or {}))


def measure(url: str) -> Iterator[bool]:
    """In processor time, so on PostgreSQL the server's share shows only in the seconds."""
    with closing(open_database(url)) as database:
        before, began = disk(database), time.process_time()
        if count := sum(SEARCH.refresh(database)):
            rate, added = count / (time.process_time() - began), disk(database) - before
            print(
                f"  the index: {rate:,.0f} records/s, {added / 1e6:,.0f} MB, {added / before:.1%}"
            )
        commands = _commands(database)
    rounds = [{name: _run(url, c) for name, c in commands.items()} for _ in range(_ROUNDS)]
    medians = {
        name: [median(times) for times in zip(*(r[name] for r in rounds), strict=True)]
        for name in commands
    }
    show, show_seconds = medians.pop("show")
    print(f"  show: {show:.2f} s of processor, {show_seconds:.2f} s in all")
    for name, (processor, seconds) in medians.items():
        case = f"find {name} ({seconds / show_seconds:.2f} by the clock)"
        yield report(case, processor / show, "times show", most=1.5)


def _commands(database: Database) -> dict[str, list[str]]:
    with database.read() as connection:
        bibs, items = (
            [Fields(r) for r in get_records(connection, kind, _SOME_IDS).values() if not r.deleted]
            for kind in (BIBS, ITEMS)
        )
    bib = next(bib for bib in bibs if isbns(bib))
    return {
        "show": ["show", bib.record.id],
        "a barcode": ["find", Item(items[0]).barcodes[0]],
        "an ISBN": ["find", isbns(bib)[0]],
        "a call number": ["find", Item(items[0]).call_number],
        "a title": ["find", Bib(bib).title],
        "a common word": ["find", "of"],
        "common words that no bib has together": ["find", "the of und der"],
    }


def _run(url: str, command: list[str]) -> tuple[float, float]:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    run = timed(*ADAPTER, *command, settings={"ADAPTER_DATABASE_URL": url}, allowed=(0, 1))
    return spent() - before, run.seconds
