"""Opens the copy at a URL, and brings it to this release's schema."""

import re
from contextlib import suppress

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from adapter.errors import AdapterError, InputError, NoCopy, StoreError
from adapter.store import positions
from adapter.store.database import Database, NoDatabase
from adapter.store.ownership import refuse_taken_names, revision_of
from adapter.store.read_only import ReadOnlySqlite, is_read_only
from adapter.store.schema import REVISION
from adapter.store.sqlite import Sqlite, file_at
from adapter.times import Clocks


def open_database(url: str, clocks: Clocks | None = None, *, create: bool = True) -> Database:
    """The copy at this URL, migrated if need be. Where there is none, makes it or raises NoCopy."""
    database = database_at(url, clocks)
    try:
        if (revision := find_copy(database, create=create)) != REVISION:
            _migrate(database, revision)
        database.prepare()
        _rewind_derived_tables(database)
    except BaseException:
        database.close()
        raise
    return database


def _migrate(database: Database, revision: str | None) -> None:
    from adapter.store.migrate import migrate  # noqa: PLC0415  (Alembic is slow to import)

    try:
        migrate(database, revision)
    except StoreError as error:
        if revision is None:
            raise
        # Or nobody could tell why a command that only reads has tried to write.
        raise StoreError(
            f"The copy is from an older release, and needs upgrading. {error}"
        ) from None


def _rewind_derived_tables(database: Database) -> None:
    """For the view `sierra_freshness`, which knows nothing of versions."""
    with database.read() as connection:
        if not positions.outdated(connection):
            return
    with suppress(AdapterError), database.write_derived() as connection:  # if one may only read
        for name in positions.outdated(connection):
            positions.put(connection, name, positions.START)


def find_copy(database: Database, *, create: bool) -> str | None:
    """The copy's revision, or None where one may be made. It only reads."""
    with suppress(NoDatabase), database.read() as connection:
        if create:
            database.require_fit(connection)
        if revision := revision_of(connection):
            return revision
        if create:
            refuse_taken_names(connection, database.name)
    if not create:
        raise NoCopy(
            f"There is no copy in {database.name}. Set ADAPTER_DATABASE_URL to where the copy is, "
            "or make one with `sierra-adapter run --backfill`."
        )
    return None


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
        # The name is printed, so no part of a mistyped password may have strayed into it.
        name = f"{url.host}{url.database if url.host else ''}"
        if (
            not ("@" in name or re.search(":[^@/]*@[^@=]*@", text))
            and "password=" not in f"{url.host}{url.database}".lower()
            and url.get_backend_name() in ("sqlite", "postgresql", "postgres")
        ):
            return url
    except (ArgumentError, ValueError):
        pass
    raise InputError(
        "ADAPTER_DATABASE_URL must look like sqlite:///sierra-adapter.db or "
        "postgresql://USER:PASSWORD@HOST/DATABASE. In a password, write @ as %40 and / as %2F."
    )


def database_at(address: str, clocks: Clocks | None = None) -> Database:
    """Whatever is at this URL, not yet looked at."""
    url, clocks = _parse(address), clocks or Clocks()
    if url.get_backend_name() == "sqlite":
        path = file_at(url)
        return (ReadOnlySqlite if is_read_only(path) else Sqlite)(path, clocks)
    try:
        from adapter.store.postgres import Postgres  # noqa: PLC0415  (it needs an extra)
    except ImportError:
        raise InputError(
            "PostgreSQL needs a driver. Install sierra-adapter again with the extra [postgres]."
        ) from None
    return Postgres(url, clocks)
