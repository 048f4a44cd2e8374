"""Brings a database to this release's schema."""

import re
from contextlib import nullcontext
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from adapter.errors import InputError
from adapter.store.database import Database
from adapter.store.schema import REVISION

_PACKAGE = Path(__file__).parent.parent
# Inside the package when installed from a wheel, and beside it in a checkout.
MIGRATIONS = next(
    folder / "migrations"
    for folder in (_PACKAGE, _PACKAGE.parent)
    if (folder / "migrations" / "env.py").exists()
)


def migrate(database: Database, revision: str | None, within: Connection | None = None) -> None:
    """From `revision`, or from nothing. `within` is a `write_schema` that is already open."""
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if revision and revision not in known:
        raise InputError(
            f"{database.name} was written by a newer release of sierra-adapter "
            f"(schema {revision}; this release knows {REVISION}). Upgrade sierra-adapter."
        )
    # Under the lock, so that replicas starting together migrate once.
    with nullcontext(within) if within else database.write_schema() as connection:
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except DBAPIError as error:
            if not re.search("already exists|there is already", cause := str(error.orig)):
                raise
            raise InputError(
                f"{database.name} has something under a name that the adapter needs ({cause}). "
                "Rename it, and try again."
            ) from None
