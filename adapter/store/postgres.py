"""The copy in PostgreSQL, which is also the only coordinator between replicas."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import psycopg
from sqlalchemy import URL, Connection, create_engine
from sqlalchemy.exc import OperationalError

from adapter.store.database import Database
from adapter.times import Clocks

FROZEN_SECONDS = 8
_WRITE_LOCK = 0x53696572  # "Sier"
_DERIVED_LOCK = _WRITE_LOCK + 1
_LOCK_TRIES = 30
_CONNECTION = {
    "application_name": "sierra-adapter",
    "client_encoding": "utf8",
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "tcp_user_timeout": "60000",
}
_TAKE_LOCK = """
    SET LOCAL idle_in_transaction_session_timeout = '{seconds}s';
    SET LOCAL lock_timeout = '2s';
    SELECT pg_advisory_xact_lock({lock});
    SET LOCAL lock_timeout = DEFAULT"""
# A replica that freezes halfway through sending a statement is not idle, so the time-out above
# never frees its lock. Whoever waits for the lock ends that session instead.
_EVICT_FROZEN = """
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND objid = {lock} AND granted
      AND datname = current_database() AND usename = current_user AND wait_event_type = 'Client'
      AND state_change < statement_timestamp() - interval '{seconds}s'"""


class Postgres(Database):
    def __init__(self, url: URL, clocks: Clocks) -> None:
        engine = create_engine(
            url.set(drivername="postgresql+psycopg", query=_CONNECTION | dict(url.query)),
            isolation_level="READ COMMITTED",  # a writer must see what it waited for
            # A plan prepared while the tables were empty would scan them all through a backfill.
            connect_args={"prepare_threshold": None},
            pool_pre_ping=True,
            pool_size=8,
            max_overflow=-1,
            hide_parameters=True,
        )
        host = url.host or url.query.get("host", "localhost")
        super().__init__(f"PostgreSQL database {url.database} on {host}", clocks, engine, engine)

    @contextmanager
    def write_derived(self) -> Iterator[Connection]:
        """Under a lock of its own: it can wait for someone's CREATE INDEX, and pages must not."""
        with self._connect(self.writer) as connection:
            _lock(connection, _DERIVED_LOCK)
            yield connection
            connection.commit()

    def sole_service(self) -> AbstractContextManager[bool]:
        return nullcontext(False)

    def _begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    def _begin_writing(self, connection: Connection) -> None:
        _lock(connection, _WRITE_LOCK)

    def _wall(self, connection: Connection) -> float:
        clock = connection.exec_driver_sql("SELECT extract(epoch FROM clock_timestamp())")
        return float(clock.scalar_one())

    def _is_missing(self, error: BaseException) -> bool:
        # libpq gives no code for a failure to connect.
        return bool(re.search(r'database ".*" does not exist', str(error)))

    def _explain(self, error: BaseException) -> str | None:
        cause = " ".join(str(error).split("\n")[0].split())
        if isinstance(error, psycopg.errors.DiskFull):
            return f"The disk of the {self.name} is full. Free some space; nothing is lost."
        if isinstance(error, psycopg.ProgrammingError) and "connection option" in cause:
            return f"ADAPTER_DATABASE_URL has an {cause}. Take it out."
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return f"The {self.name} says: {cause}. Connect as the owner of the database."
        if isinstance(
            error, psycopg.OperationalError | psycopg.InterfaceError | psycopg.InternalError
        ):
            return (
                f"The {self.name} is unavailable ({cause}). "
                "Check that it is running and that ADAPTER_DATABASE_URL is right; nothing is lost."
            )
        return None


def _lock(connection: Connection, lock: int) -> None:
    values = {"lock": lock, "seconds": FROZEN_SECONDS}
    for tries_left in reversed(range(_LOCK_TRIES)):
        try:
            connection.exec_driver_sql(_TAKE_LOCK.format(**values))
            return
        except OperationalError as error:
            if not tries_left or not isinstance(error.orig, psycopg.errors.LockNotAvailable):
                raise
            connection.rollback()
            connection.exec_driver_sql(_EVICT_FROZEN.format(**values))
            connection.rollback()
