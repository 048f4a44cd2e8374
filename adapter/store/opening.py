"""Opens the copy at a URL, and brings it to this release's schema."""

from sqlalchemy import URL, Connection, inspect, make_url, text
from sqlalchemy.exc import ArgumentError

from adapter.errors import InputError
from adapter.store.database import Database
from adapter.store.schema import REVISION
from adapter.store.sqlite import Sqlite
from adapter.times import Clocks


def open_database(url: str, clocks: Clocks | None = None) -> Database:
    """The copy at this URL, created or migrated if need be."""
    database = _database_at(_parse(url), clocks or Clocks())
    try:
        with database.read() as connection:
            current = _revision(connection) == REVISION
        if not current:
            from adapter.store.migrate import migrate  # noqa: PLC0415  (Alembic is slow to import)

            with database.write() as connection:  # so that replicas starting together migrate once
                migrate(connection, database.name, _revision(connection))
    except BaseException:
        database.close()
        raise
    return database


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
        # An @ left in the host is the tail of a password, which must not reach a message.
        if (
            "@" not in f"{url.host}{url.database if url.host else ''}"
            and url.get_backend_name() in ("sqlite", "postgresql", "postgres")
        ):
            return url
    except (ArgumentError, ValueError):
        pass
    raise InputError(
        "ADAPTER_DATABASE_URL must look like sqlite:///sierra-adapter.db or "
        "postgresql://USER:PASSWORD@HOST/DATABASE. In a password, write @ as %40 and / as %2F."
    )


def _database_at(url: URL, clocks: Clocks) -> Database:
    if url.get_backend_name() == "sqlite":
        return Sqlite(url, clocks)
    try:
        from adapter.store.postgres import Postgres  # noqa: PLC0415  (it needs an extra)
    except ImportError:
        raise InputError(
            "PostgreSQL needs a driver. Install sierra-adapter again with the extra [postgres]."
        ) from None
    return Postgres(url, clocks)


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision
