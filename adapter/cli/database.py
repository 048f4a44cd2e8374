"""Sets up a command that needs only the copy."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, tzinfo

import structlog
import typer
from sqlalchemy import Connection, func, select

from adapter.catalogue.past import revision_at
from adapter.cli.output import say
from adapter.errors import NoCopy, StoreError
from adapter.settings import Settings
from adapter.status.patron_data import cleaning_status
from adapter.store.database import Database
from adapter.store.discard import discarding_an_empty_copy
from adapter.store.opening import open_database
from adapter.store.schema import record_types
from adapter.times import CLOCK_LEEWAY, parse_when, spell_time

_POLL_SECONDS = 0.5


@contextmanager
def database_for(settings: Settings) -> Iterator[Database]:
    """For a command that reads. Raises NoCopy, since an empty answer would pass for a true one."""
    with _open(settings) as database:
        with database.read() as connection:
            if not connection.scalar(select(func.sum(record_types.c.records))):
                say(f"The copy in {database.name} holds no records yet.")
        yield database


def warn_of_patron_data(database: Database, settings: Settings) -> None:
    """For a command that prints records. Only `run` cleans them, and never in a backup."""
    with database.read() as connection:
        if cleaning_status(connection, settings):
            say(
                f"Warning: the copy in {database.name} still holds patron data that was stored "
                "earlier, so its records may name patrons. `sierra-adapter run` cleans it, or a "
                "writable copy of it."
            )


def revision_for(
    database: Database, connection: Connection, at: str | None, zone: tzinfo
) -> int | None:
    """For --at. History's times are on the database's clock."""
    if at is None:
        return None
    now = datetime.fromtimestamp(database.time(connection).wall, UTC)
    if (moment := parse_when(at, now, zone)) > now + CLOCK_LEEWAY:
        asked = spell_time(moment, zone)
        say(f"Warning: {asked} is still to come, so this is the copy as it is now.")
    return revision_at(connection, moment, zone)


@contextmanager
def database_to_fill(settings: Settings) -> Iterator[Database]:
    url = settings.database_url.get_secret_value()
    with discarding_an_empty_copy(url), _open(settings, create=True) as database:
        yield database


def awaited_database(settings: Settings, stop: threading.Event) -> closing[Database]:
    """For a command that may start before the service has made the copy."""
    try:
        return _open(settings)
    except NoCopy as error:
        structlog.get_logger().warning("waiting for the copy", reason=str(error))
    while not stop.wait(_POLL_SECONDS):
        with suppress(NoCopy, StoreError):  # it can be locked while it is being made
            return _open(settings)
    raise typer.Exit


def _open(settings: Settings, *, create: bool = False) -> closing[Database]:
    return closing(open_database(settings.database_url.get_secret_value(), create=create))
