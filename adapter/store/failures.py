"""What is failing now, in any part: harvesting, the census, a chore, the archive, an outlet.

A failure is kept until its part next succeeds. `status` shows them all.
"""

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime

import msgspec
from sqlalchemy import Connection, bindparam, delete, select, update

from adapter.errors import AdapterError, StoreError
from adapter.process.backoff import Backoff
from adapter.store import bulk
from adapter.store.database import Database
from adapter.store.schema import current_failures
from adapter.times import whole_second

_columns = current_failures.c
_ALL = select(current_failures).order_by(_columns.since, _columns.part, _columns.record_type)
_CLEAR = delete(current_failures).where(
    _columns.part == bindparam("failed_part"), _columns.record_type == bindparam("type")
)


class Failure(msgspec.Struct):
    part: str
    type: str  # of the records; empty for a part that has no types
    cause: str  # in one word
    error: str
    attempts: int
    since: datetime
    retry_at: float


def current(connection: Connection) -> dict[tuple[str, str], Failure]:
    """By part and type, oldest first."""
    return {(row.part, row.record_type): Failure(*row) for row in connection.execute(_ALL)}


def note(
    database: Database,
    connection: Connection,
    part: str,
    name: str,
    error: AdapterError,
    backoff: Backoff | None = None,
) -> None:
    """With a `backoff`, every process waits before it tries that again."""
    time, before = database.time(connection), current(connection).get((part, name))
    attempts, since = (before.attempts + 1, before.since) if before else (1, None)
    retry_at = time.steady + backoff.after(attempts) if backoff else 0.0
    row = part, name, error.kind, str(error), attempts, since or whole_second(time.wall), retry_at
    bulk.upsert(connection, current_failures, [row])


def clear(connection: Connection, part: str, name: str = "") -> None:
    connection.execute(_CLEAR, {"failed_part": part, "type": name})


def report(database: Database, part: str, name: str, error: AdapterError | None) -> None:
    """Note a failure, or its end, in a transaction of its own if the database allows one."""
    with suppress(StoreError):
        with database.read() as connection:
            if not error and (part, name) not in current(connection):
                return
        with database.write() as connection:
            if error:
                note(database, connection, part, name, error)
            else:
                clear(connection, part, name)


def end_waits(connection: Connection) -> None:
    connection.execute(update(current_failures).values(retry_at=0))


def forget_all_but(connection: Connection, parts: Collection[str]) -> None:
    """Of the parts that have no types. One that is switched off would never succeed again."""
    unused = (_columns.record_type == "") & _columns.part.not_in(parts)
    connection.execute(delete(current_failures).where(unused))
