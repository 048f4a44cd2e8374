"""Runs in the transaction that adapter.store.migrate provides, or from the `alembic` command."""

from contextlib import closing
from typing import Any, Literal

from alembic import context
from alembic.util import CommandError
from sqlalchemy import Connection, NullPool, create_engine

from adapter.errors import AdapterError
from adapter.settings import load_settings
from adapter.store import report_schema  # noqa: F401  (its tables join the metadata)
from adapter.store.grants import keeping_grants
from adapter.store.opening import database_at, find_copy
from adapter.store.ownership import revision_of
from adapter.store.schema import UtcTime, metadata


def run(connection: Connection) -> None:
    context.configure(
        connection=connection,
        transactional_ddl=True,
        target_metadata=metadata,
        include_name=is_in_the_schema,
        render_item=render_type,
        process_revision_directives=number_the_migration,
    )
    with keeping_grants(connection):
        context.run_migrations()


def run_from_the_command() -> None:
    if context.is_offline_mode():
        raise CommandError("The migrations read the database, so leave out --sql.")
    options = context.config.cmd_opts
    command = options.cmd[0].__name__ if options else None
    if command == "downgrade":
        raise CommandError("The migrations only go forward. To go back, restore a backup.")
    with closing(database_at(load_settings().database_url.get_secret_value())) as database:
        if not find_copy(database, create=True) and command in ("current", "check", "revision"):
            # The answer is that of any empty database, so none is made or altered for it.
            with create_engine("sqlite://", poolclass=NullPool).connect() as empty:
                run(empty)
            return
        with database.write_schema() as connection:
            run(connection)
            if not revision_of(connection):  # a lone alembic_version would look like another's
                connection.rollback()


def is_in_the_schema(name: str | None, kind: str, _parents: Any) -> bool:
    """Autogenerate must not drop people's own tables and indexes, or a full-text index."""
    if kind == "index":
        return any(index.name == name for t in metadata.tables.values() for index in t.indexes)
    return kind != "table" or name in metadata.tables


def render_type(_kind: str, item: Any, _context: Any) -> str | Literal[False]:
    """A migration never changes, so it cannot import our types."""
    if isinstance(item, UtcTime):
        return 'sa.DateTime(timezone=True).with_variant(sa.Text, "sqlite")'
    return False


def number_the_migration(_context: Any, _revision: Any, scripts: list[Any]) -> None:
    if not getattr(context.config.cmd_opts, "rev_id", None):
        scripts[0].rev_id = f"{int(context.script.get_current_head() or 0) + 1:04}"


if given := context.config.attributes.get("connection"):
    run(given)
else:
    try:
        run_from_the_command()
    except AdapterError as error:
        raise CommandError(str(error)) from None
