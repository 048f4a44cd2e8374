"""Brings derived tables up to date for a command, with a progress bar."""

from collections.abc import Sequence

from adapter.cli.output import say
from adapter.cli.progress import counting
from adapter.derived import FAR, Derived, refresh_together
from adapter.errors import AdapterError
from adapter.store.database import Database


def refresh_for_a_report(
    database: Database, tables: Sequence[Derived], needed: Sequence[Derived]
) -> None:
    """If they cannot all be updated, those that it needs are tried alone."""
    try:
        refresh(database, tables)
    except AdapterError:
        for derived in needed:
            _refresh_or_warn(database, derived)


def _refresh_or_warn(database: Database, derived: Derived) -> None:
    """Someone who may only read gets a warning, unless the tables are too far behind to use."""
    try:
        refresh(database, [derived])
    except AdapterError as error:
        with database.read() as connection:
            found = derived.freshness(connection)
        trouble = f"The {derived.title} are {found}, and cannot be updated."
        if not found.fit_for_a_report:
            raise AdapterError(f"{trouble} {error}") from None
        say(f"Warning: some rows may be missing or out of date. {trouble} {error}")


def refresh(database: Database, tables: Sequence[Derived], *, chase: bool = True) -> int:
    """Returns the number of records done.

    Without `chase`, it does not follow a backfill that adds records as fast as they are done.
    """
    with database.read() as connection:
        total, done = max(derived.records_behind(connection) for derived in tables), 0
    if not total:
        return 0
    title = f"Updating the {tables[0].title}"
    with counting(title, total, "records", lines=total >= FAR) as advance:
        for count in refresh_together(database, tables):
            done += count
            advance(count)
            if not chase and done > total + FAR:
                break
    return done
