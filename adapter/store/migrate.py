"""Brings a database to this release's schema."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from adapter.errors import InputError
from adapter.store.database import Database
from adapter.store.schema import REVISION, metadata

_PACKAGE = Path(__file__).parent.parent
# Inside the package when installed from a wheel, and beside it in a checkout.
MIGRATIONS = next(
    folder / "migrations"
    for folder in (_PACKAGE, _PACKAGE.parent)
    if (folder / "migrations" / "env.py").exists()
)


def migrate(database: Database) -> None:
    with database.read() as connection:
        if _revision(connection) == REVISION:
            return

    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    from adapter.store import reporting  # noqa: F401  (its tables join the metadata)

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    # Under the write lock, so that replicas that start together migrate once.
    with database.write() as connection:
        revision = _revision(connection)
        if revision and revision not in known:
            raise InputError(
                f"{database.name} was written by a newer release of sierra-adapter (schema "
                f"{revision}; this release knows {REVISION}). Upgrade sierra-adapter."
            )
        if not revision and (
            taken := metadata.tables.keys() & inspect(connection).get_table_names()
        ):
            raise InputError(
                f"{database.name} already has another program's table {min(taken)!r}. "
                "Set ADAPTER_DATABASE_URL to a database of the adapter's own."
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision
