"""How fast a backfill is, beside Sierra's limit, the storage limit, dlt and itself."""

import json
import sys
import time
import timeit
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median_low

from msgspec import Raw
from msgspec.json import encode

from adapter.model import RECORD_TYPES
from adapter.settings import Settings
from adapter.sierra.entries import read_entries
from adapter.sierra.privacy import stored_rule
from adapter.simulator import Catalogue
from adapter.status.read import read_status
from adapter.store.opening import open_database
from benchmarks import finding, looking
from benchmarks.harness import (
    ADAPTER,
    Run,
    Source,
    new_database,
    practice_sierra,
    report,
    settle,
    timed,
)

HERE = Path(__file__).resolve().parent
ROUNDS = 3


def backfill(source: Source, url: str, records: int) -> Run:
    settle()
    settings = source.settings | {"ADAPTER_DATABASE_URL": url}
    run = timed(*ADAPTER, "run", "--once", "--backfill", settings=settings)
    with closing(open_database(url)) as database:
        held = sum(kind.records for kind in read_status(database, Settings()).types.values())
    assert held == records, f"the copy holds {held} of {records} records"
    return run


def fresh_backfill(source: Source, kind: str, records: int) -> Run:
    with new_database(kind) as url:
        return backfill(source, url, records)


def slow_sierra() -> Iterator[bool]:
    for records, most in ((60_000, 1.2), (300_000, 1.1)):
        with practice_sierra(records, "--latency=0.05s", "--latency-per-record=0.002s") as source:
            ours, stats = fresh_backfill(source, "sqlite", records), source.stats()
        # Counted from the fewest requests possible, so that wasted ones are held against us.
        census = records * 0.002 / 20 + records / 2000 * 0.05
        limit = (records * 0.002 + records / 1000 * 0.05 + census) / 4
        print(
            f"Slow Sierra, {records:,} records: {ours.seconds:.1f} s in {stats['requests']} "
            f"requests; Sierra's limit {limit:.1f} s"
        )
        yield report("beside Sierra's limit", ours.seconds / limit, "times", most=most)
        yield report("connections", stats["most_connections"], "at once", most=4)


def instant_sierra(dlt_python: str | None) -> Iterator[bool]:
    records = 100_000
    with practice_sierra(records) as source:
        fields = {name: ",".join(kind.fields()) for name, kind in RECORD_TYPES.items()}
        settings = source.settings | {"RECORDS": str(records), "FIELDS": json.dumps(fields)}

        def one_round() -> tuple[Run, Run, Run]:
            settle()
            limit = timed(sys.executable, str(HERE / "storage_limit.py"), settings=settings)
            return limit, *(
                fresh_backfill(source, kind, records) for kind in ("sqlite", "postgres")
            )

        rounds = [one_round() for _ in range(ROUNDS)]
        limit, sqlite, postgres = (median_low(runs) for runs in zip(*rounds, strict=True))
        print(
            f"Instant Sierra, {records:,} records, median of {ROUNDS}: storage limit "
            f"{limit.seconds:.2f} s, SQLite {sqlite.seconds:.2f} s, "
            f"PostgreSQL {postgres.seconds:.2f} s"
        )
        yield report(
            "SQLite beside the storage limit", sqlite.seconds / limit.seconds, "times", most=1.6
        )
        yield report("PostgreSQL beside SQLite", postgres.seconds / sqlite.seconds, "times", most=2)
        if dlt_python:
            dlt = timed(
                str(Path(dlt_python).absolute()), str(HERE / "dlt_load.py"), settings=settings
            )
            print(f"dlt: {dlt.seconds:.1f} s, {dlt.megabytes:,.0f} MB")
            yield report("speed beside dlt's", dlt.seconds / sqlite.seconds, "times", least=9)
        else:
            print("dlt was not measured: give --dlt-python, as `make bench` does.")


def scale() -> Iterator[bool]:
    seconds = []
    for records, memory in ((100_000, 180), (1_000_000, 200)):
        with practice_sierra(records) as source, new_database("sqlite") as url:
            settings = source.settings | {"ADAPTER_DATABASE_URL": url}
            runs = {"backfill": backfill(source, url, records)}
            runs |= {name: timed(*ADAPTER, name, settings=settings) for name in ("export", "audit")}
            size = Path(url.removeprefix("sqlite:///")).stat().st_size
            times = ", ".join(f"{name} {run.seconds:.1f} s" for name, run in runs.items())
            print(f"{records:,} records: {times}; {size / 1e9:.2f} GB on disk")
            for name, run in runs.items():
                yield report(f"peak memory of {name}", run.megabytes, "MB", most=memory)
            seconds.append(runs["backfill"].seconds)
            if len(seconds) == 2:
                yield report("ten times the records", seconds[1] / seconds[0], "times", most=11)
                yield from finding.measure(url)
                yield from looking.looking(url)


def patron_rule() -> Iterator[bool]:
    """In processor time, since the difference is smaller than a busy machine's noise."""
    records, catalogue = 30_000, Catalogue.bulk(30_000)
    with practice_sierra(records) as source:
        whole = min(fresh_backfill(source, "sqlite", records).cpu_seconds for _ in range(ROUNDS))
    added = 0.0
    for name, kind in RECORD_TYPES.items():
        entries = [Raw(encode(catalogue.record(name, id))) for id in catalogue.ids(name)]
        for sign, rule in ((1, stored_rule(Settings())), (-1, None)):
            read = partial(read_entries, kind, entries, rule=rule, hidden=False)
            added += sign * min(timeit.repeat(read, timer=time.process_time, number=1))
    print(f"The patron rule takes {added:.2f} s of a backfill's {whole:.2f} s of processor time:")
    yield report("beside a backfill without it", whole / (whole - added), "times", most=1.05)
