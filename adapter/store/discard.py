"""Takes back a copy that a command has made and then failed to put anything in."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from sqlalchemy import Connection, exists, select
from sqlalchemy.exc import DBAPIError

from adapter.errors import AdapterError
from adapter.model import RECORD_TYPES
from adapter.store import schema
from adapter.store.database import Database
from adapter.store.opening import database_at, find_copy
from adapter.store.ownership import revision_of

_VIEWS = (
    *("quarantine", "sierra_freshness", "sierra_subfields"),
    *(f"windows_{name}_complete" for name in RECORD_TYPES),
)
_WORTH_KEEPING = (
    *(exists().select_from(table) for table in (schema.records, schema.windows, schema.doubts)),
    exists().where(schema.record_types.c.wanted_from.is_not(None)),  # a backfill that will resume
    exists().where(schema.current_failures.c.record_type != ""),  # why `run` failed, for `status`
)
_TRIES = 10


@contextmanager
def discarding_an_empty_copy(url: str) -> Iterator[None]:
    """Around a block that opens and closes the copy. A copy that was already there always stays."""
    with closing(database_at(url)) as database:
        was_there = find_copy(database, create=True)
    try:
        yield
    except BaseException:
        if not was_there:
            with closing(database), suppress(AdapterError, DBAPIError, OSError):
                _discard(database)  # if it can: the first failure is the one to report
        raise


def _discard(database: Database) -> None:
    with database.read() as connection:
        if _holds_something(connection):
            return
    for _ in range(_TRIES):
        with database.write_alone() as connection:
            if connection:
                if revision_of(connection) and not _holds_something(connection):
                    _drop_everything(connection)
                return
        time.sleep(0.1)  # a server takes a moment to see that our own connections have ended


def _holds_something(connection: Connection) -> bool:
    return bool(revision_of(connection)) and any(connection.execute(select(*_WORTH_KEEPING)).one())


def _drop_everything(connection: Connection) -> None:
    from adapter.store import report_schema  # noqa: F401, PLC0415  (its tables join the metadata)

    for view in _VIEWS:
        connection.exec_driver_sql(f"DROP VIEW {view}")
    for table in ("search_index", "alembic_version"):
        connection.exec_driver_sql(f"DROP TABLE {table}")
    schema.metadata.drop_all(connection)
