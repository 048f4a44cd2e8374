"""`copy-to`, from SQLite to PostgreSQL and back."""

from collections.abc import Iterator
from contextlib import closing

from adapter.search.index import SEARCH
from adapter.store.opening import open_database
from benchmarks.finding import harvest
from benchmarks.harness import ADAPTER, disk, new_database, report, settle, timed


def there_and_back(records: int) -> Iterator[bool]:
    """With the search index, and without reporting tables. The command compares by itself."""
    with (
        new_database("sqlite") as first,
        new_database("postgres") as second,
        new_database("sqlite") as third,
    ):
        harvest(first, records)
        with closing(open_database(first)) as database:
            sum(SEARCH.refresh(database))
            print(f"Moving {records:,} records, {disk(database) / 1e6:,.0f} MB on SQLite")
        for way, source, target in (("to PostgreSQL", first, second), ("back", second, third)):
            settle()
            run = timed(*ADAPTER, "copy-to", target, settings={"ADAPTER_DATABASE_URL": source})
            print(f"  {way}: {run.seconds:.1f} s, {run.cpu_seconds:.1f} s of its own processor")
            yield report(f"peak memory, {way}", run.megabytes, "MB", most=200)
