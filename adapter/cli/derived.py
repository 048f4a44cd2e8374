"""Brings derived tables up to date for a command, with a progress bar."""

from collections.abc import Iterable, Sequence

from adapter.cli.output import say
from adapter.cli.progress import counting
from adapter.derived import FAR, Derived, refresh_together
from adapter.errors import AdapterError
from adapter.store.database import Database


def refresh_for_a_report(database: Database, needed: Sequence[Derived]) -> None:
    """Someone who may only read gets a warning, unless the tables are too far behind to use."""
    try:
        refresh(database, needed)
    except AdapterError as error:
        with database.read() as connection:
            states = {derived.title: derived.freshness(connection) for derived in needed}
        for title, found in states.items():
            trouble = f"The {title} are {found}, and cannot be updated. {error}"
            if not found.fit_for_a_report:
                raise AdapterError(trouble) from None
            if not found.current:
                say(f"Warning: some rows may be missing or out of date. {trouble}")


def refresh_unneeded(database: Database, tables: Iterable[Derived]) -> None:
    """The field tables, which are kept for people's own SQL."""
    for derived in tables:
        try:
            refresh(database, [derived])
        except AdapterError as error:
            remedy = "ADAPTER_FIELD_TABLES=false leaves them out."
            say(f"Warning: the {derived.title} cannot be updated. {error} {remedy}")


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
