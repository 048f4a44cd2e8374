"""Brings derived tables up to date for a command, with a progress bar."""

from adapter.cli.progress import counting
from adapter.derived import FAR, Derived
from adapter.store.database import Database


def refresh(database: Database, derived: Derived, *, chase: bool = True) -> int:
    """Returns the number of records done.

    Without `chase`, it does not follow a backfill that adds records as fast as they are done.
    """
    with database.read() as connection:
        total, done = derived.records_behind(connection), 0
    if not total:
        return 0
    with counting(f"Updating the {derived.title}", total, "records", lines=total >= FAR) as advance:
        for count in derived.refresh(database):
            done += count
            advance(count)
            if not chase and done > total + FAR:
                break
    return done
