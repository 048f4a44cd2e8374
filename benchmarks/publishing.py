"""How fast the copy feeds other systems: each export format, the reporting tables, one slice."""

import os
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import func, select

from adapter.outlets.export import export
from adapter.reports.field_reports import VarFieldSlice, write_slice
from adapter.reports.tables import REPORTING
from adapter.service.once import run_once
from adapter.simulator import Catalogue, PracticeSierra
from adapter.store.database import Database
from adapter.store.opening import open_database
from adapter.store.schema import records
from adapter.times import BEGINNING
from benchmarks.harness import adapter_here, new_database

FORMATS = ("jsonl", "marc", "marcxml")
_RARE_BIBS = 100
_RARE_FIELD = {"fieldTag": "y", "marcTag": "999", "subfields": [{"tag": "a", "content": "Rare"}]}
_DISK = {
    "sqlite": "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size",
    "postgresql": "SELECT pg_database_size(current_database())",
}


@dataclass(frozen=True)
class Timing:
    count: int
    seconds: float

    @property
    def rate(self) -> float:
        return self.count / self.seconds


@dataclass(frozen=True)
class Figures:
    records: int
    exports: dict[str, Timing]  # counted in bibs, each with all that is attached to it
    build: Timing  # counted in records
    copy_bytes: int
    reporting_bytes: int
    slices: dict[str, Timing]  # by MARC tag, counted in rows


def harvest(url: str, size: int) -> None:
    """Fill a new database. At any size 100 bibs have a 999, so a scan would show in its slice."""
    catalogue = Catalogue.bulk(size)
    bibs = catalogue.ids("bibs", deleted=False)
    for id in bibs[:: max(1, len(bibs) // _RARE_BIBS)][:_RARE_BIBS]:
        fields = [*catalogue.record("bibs", id)["varFields"], _RARE_FIELD]
        catalogue.edit("bibs", id, silently=True, varFields=fields)
    with PracticeSierra(catalogue) as sierra, adapter_here(sierra, url) as adapter:
        run_once(adapter, backfill=BEGINNING)


def measure_copy(url: str) -> Figures:
    """The copy must be harvested, and its reporting tables not yet built."""
    with closing(open_database(url)) as database, Path(os.devnull).open("wb") as nowhere:

        def exported(format: str) -> Timing:
            return _timed(lambda: export(database, nowhere, format, warn=print).records)

        def sliced(tag: str) -> Timing:
            chosen = VarFieldSlice("bibs", tag)
            with database.read() as connection:
                tries = [
                    _timed(lambda: write_slice(connection, chosen, nowhere, "csv"))
                    for _ in range(3)
                ]
            return min(tries, key=lambda timing: timing.seconds)

        with database.read() as connection:
            size = connection.scalar(select(func.count()).select_from(records)) or 0
        exports = {format: exported(format) for format in FORMATS}
        before = disk(database)
        build = _timed(lambda: sum(REPORTING.refresh(database)))
        slices = {tag: sliced(tag) for tag in ("856", "999")}
        return Figures(size, exports, build, before, disk(database) - before, slices)


def table(*copies: Figures) -> str:
    """Markdown, with a column for each copy."""

    def cells(copy: Figures) -> dict[str, str]:
        share = copy.reporting_bytes / copy.copy_bytes
        return {
            "case": f"{copy.records:,} records",
            "---": "---",
            **{f"export, {name}": f"{t.rate:,.0f} bibs/s" for name, t in copy.exports.items()},
            "building the reporting tables": f"{copy.build.rate:,.0f} records/s",
            "their disk": f"{copy.reporting_bytes / 1e6:,.0f} MB, {share:.2f} times the copy's",
            **{
                f"every {tag} of every bib": f"{t.count:,} rows in {t.seconds * 1000:,.1f} ms"
                for tag, t in copy.slices.items()
            },
        }

    columns = [cells(copy) for copy in copies]
    return "\n".join(f"| {row} | {' | '.join(c[row] for c in columns)} |" for row in columns[0])


def _timed(work: Callable[[], int]) -> Timing:
    began = time.perf_counter()
    return Timing(work(), time.perf_counter() - began)


def disk(database: Database) -> int:
    with database.read() as connection:
        return int(connection.exec_driver_sql(_DISK[connection.dialect.name]).scalar_one())


def publishing() -> list[bool]:
    """These figures have no targets."""
    copies = []
    for size in (5_000, 50_000):
        with new_database("sqlite") as url:
            harvest(url, size)
            copies.append(measure_copy(url))
    print(table(*copies))
    return []
