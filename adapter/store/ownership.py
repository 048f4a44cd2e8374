"""Tells a copy from another program's tables."""

from sqlalchemy import Connection, inspect, text

from adapter.errors import InputError
from adapter.store.schema import metadata

# Every program that uses Alembic has the first, so it is ours only beside the others.
_IN_EVERY_COPY = {"alembic_version", "record_types", "transformables"}
_SCHEMAS = text(
    "SELECT count(DISTINCT relnamespace) FROM pg_class "
    "WHERE relname = ANY(:names) AND pg_table_is_visible(oid)"
)


def revision_of(connection: Connection) -> str | None:
    """The last migration of the copy in this database, if there is one."""
    if not _IN_EVERY_COPY.issubset(inspect(connection).get_table_names()):
        return None
    is_postgres = connection.dialect.name == "postgresql"  # whose search path has several schemas
    if is_postgres and connection.scalar(_SCHEMAS, {"names": [*_IN_EVERY_COPY]}) > 1:
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def refuse_taken_names(connection: Connection, name: str) -> None:
    """Before a copy is made. `name` is the database's, for the message."""
    # Its tables join the metadata. It loads PostgreSQL's dialect, a tenth of a command's start.
    from adapter.store import report_schema  # noqa: F401, PLC0415

    indexes = (str(index.name) for table in metadata.tables.values() for index in table.indexes)
    theirs = _kinds_by_name(connection)
    if taken := theirs.keys() & {*_IN_EVERY_COPY, *metadata.tables, *indexes}:
        raise InputError(
            f"{name} already has another program's {theirs[min(taken)]} {min(taken)!r}. "
            "Set ADAPTER_DATABASE_URL to a database of the adapter's own."
        )


def _kinds_by_name(connection: Connection) -> dict[str, str]:
    if connection.dialect.name == "sqlite":  # which ignores case, even in quoted names
        query = "SELECT lower(name) AS name, type FROM sqlite_master WHERE type <> 'trigger'"
        return {row.name: row.type for row in connection.execute(text(query))}
    found = inspect(connection)
    return dict.fromkeys([*found.get_table_names(), *found.get_view_names()], "table")
