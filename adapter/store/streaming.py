"""Reads a result of any size in constant memory, and within a time limit if one is set."""

import math
import sqlite3
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from sqlalchemy import Connection, Executable, Row
from sqlalchemy.exc import OperationalError

AnyRow = Row[*tuple[Any, ...]]
_DEADLINE = "deadline"
_QUERY_CANCELED = "57014"


class OutOfTime(Exception):
    """The transaction can no longer be used."""


def batches(
    connection: Connection, query: Executable, size: int = 500
) -> Generator[Sequence[AnyRow], None, None]:
    """Close it before the connection, if it is left unfinished."""
    if _DEADLINE in connection.info:
        size = min(size, 25)  # rows of an unfinished batch are lost when time runs out
    with connection.execute(query, execution_options={"yield_per": size}) as result:
        for batch in result.partitions(size):
            yield batch
            check_time(connection)
    check_time(connection)


def check_time(connection: Connection) -> None:
    if time.monotonic() > connection.info.get(_DEADLINE, math.inf):
        raise OutOfTime


def stream(connection: Connection, query: Executable) -> Generator[AnyRow, None, None]:
    with closing(batches(connection, query)) as found:
        for batch in found:
            yield from batch


@contextmanager
def time_limit(connection: Connection, seconds: float) -> Iterator[None]:
    """Queries in the block raise OutOfTime once it has taken this long."""
    info, driver = connection.info, connection.connection.driver_connection
    info[_DEADLINE] = deadline = time.monotonic() + seconds
    if isinstance(driver, sqlite3.Connection):
        driver.set_progress_handler(lambda: time.monotonic() > deadline, 20_000)
    else:
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {math.ceil(seconds * 1000)}")
    try:
        yield
    except OperationalError as error:
        interrupted = getattr(error.orig, "sqlite_errorcode", 0) == sqlite3.SQLITE_INTERRUPT
        if interrupted or getattr(error.orig, "sqlstate", "") == _QUERY_CANCELED:
            raise OutOfTime from None
        raise
    finally:
        del info[_DEADLINE]
        if isinstance(driver, sqlite3.Connection):
            driver.set_progress_handler(None, 0)
