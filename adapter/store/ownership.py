"""Tells a copy from another program's tables."""

from sqlalchemy import Connection, inspect, text

from adapter.errors import InputError
from adapter.store import report_schema  # noqa: F401  (its tables join the metadata)
from adapter.store.schema import metadata

# Every program that uses Alembic has the first, so it is ours only beside the others.
_IN_EVERY_COPY = {"alembic_version", "record_types", "transformables"}


def revision_of(connection: Connection) -> str | None:
    """The last migration of the copy in this database, if there is one."""
    if not _IN_EVERY_COPY.issubset(inspect(connection).get_table_names()):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def refuse_taken_names(connection: Connection, name: str) -> None:
    """Before a copy is made. `name` is the database's, for the message."""
    found = inspect(connection)
    theirs = {*found.get_table_names(), *found.get_view_names()}
    if taken := theirs & {*_IN_EVERY_COPY, *metadata.tables}:
        raise InputError(
            f"{name} already has another program's table {min(taken)!r}. "
            "Set ADAPTER_DATABASE_URL to a database of the adapter's own."
        )
