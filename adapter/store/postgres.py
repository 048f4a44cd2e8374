"""The copy in PostgreSQL, which is also the only coordinator between replicas."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, create_engine, event
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import OperationalError

from adapter.errors import InputError
from adapter.settings.values import is_loopback
from adapter.store.database import Database
from adapter.times import Clocks

FROZEN_SECONDS = 8
_WRITE_LOCK = 0x53696572  # "Sier"
_DERIVED_LOCK = _WRITE_LOCK + 1
_LOCK_TRIES = 30
_CONNECTION = {
    "application_name": "sierra-adapter",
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
# never frees its lock. Whoever waits for the lock ends that session instead. Only the user who
# logged in may see and end it, and not a role that the user has taken on.
_EVICT_FROZEN = """
    SET LOCAL ROLE NONE;
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND objid = {lock} AND granted
      AND datname = current_database() AND usename = session_user AND wait_event_type = 'Client'
      AND state_change < statement_timestamp() - interval '{seconds}s'"""
# Any role may ask this. A standby cannot see the primary's locks.
_WRITING = f"""
    SELECT pg_is_in_recovery() OR EXISTS (
        SELECT FROM pg_locks JOIN pg_database ON pg_database.oid = database
        WHERE locktype = 'advisory' AND objid = {_WRITE_LOCK} AND datname = current_database())"""

_OTHERS = """
    SELECT count(*) FROM pg_stat_activity WHERE pid <> pg_backend_pid()
        AND datname = current_database()
        AND application_name = current_setting('application_name')"""


class Postgres(Database):
    def __init__(self, url: URL, clocks: Clocks) -> None:
        # Documents are sent as UTF-8 bytes, so no other client encoding can be allowed.
        query = _CONNECTION | dict(url.query) | {"client_encoding": "utf8"}
        engine = create_engine(
            url.set(drivername="postgresql+psycopg", query=query),
            isolation_level="READ COMMITTED",  # a writer must see what it waited for
            # A plan prepared while the tables were empty would scan them all through a backfill.
            connect_args={"prepare_threshold": None},
            pool_pre_ping=True,
            pool_size=8,
            max_overflow=-1,
            hide_parameters=True,
        )
        event.listen(engine, "connect", _use_iso_dates)
        event.listen(engine, "handle_error", _reconnect_if_read_only)
        host = url.host or " or ".join(url.normalized_query.get("host", ["localhost"]))
        super().__init__(f"PostgreSQL database {url.database} on {host}", clocks, engine, engine)

    @contextmanager
    def write_derived(self) -> Iterator[Connection]:
        """Under a lock of its own: it can wait for someone's CREATE INDEX, and pages must not."""
        with self._connect(self.writer) as connection:
            _lock(connection, _DERIVED_LOCK)
            yield connection
            connection.commit()

    def require_fit(self, connection: Connection) -> None:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
        if encoding not in ("UTF8", "SQL_ASCII"):  # the second stores UTF-8 as it comes
            raise InputError(
                f"The {self.name} is encoded in {encoding}, which cannot hold every record. Make "
                "one with `createdb --encoding=UTF8 --locale=C.UTF-8 --template=template0 NAME`, "
                "and name it in ADAPTER_DATABASE_URL."
            )

    def security_warning(self) -> str | None:
        with self._connect(self.engine) as connection:
            driver: Any = connection.connection.driver_connection
            host, encrypted = driver.info.host, driver.pgconn.ssl_in_use
        mode = self.engine.url.query.get("sslmode") or os.environ.get("PGSSLMODE")
        if encrypted or mode == "disable" or host.startswith(("/", "@")) or is_loopback(host):
            return None
        return (
            f"The connection to the {self.name} is not encrypted. Add sslmode=verify-full to "
            "ADAPTER_DATABASE_URL, or sslmode=disable if the network is private."
        )

    def sole_service(self) -> AbstractContextManager[bool]:
        return nullcontext(False)

    @contextmanager
    def write_alone(self) -> Iterator[Connection | None]:
        with self.write_schema() as connection:
            yield None if connection.exec_driver_sql(_OTHERS).scalar() else connection

    def _begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    def _begin_writing(self, connection: Connection) -> None:
        _lock(connection, _WRITE_LOCK)

    def _may_be_writing(self, connection: Connection) -> bool:
        return bool(connection.exec_driver_sql(_WRITING).scalar_one())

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
        if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
            return (
                f"The {self.name} is read-only: a standby, or in a failover; nothing is lost. "
                "Name the primary in ADAPTER_DATABASE_URL, or add "
                "target_session_attrs=read-write if that lists several hosts."
            )
        if isinstance(error, psycopg.errors.InvalidSchemaName):
            return (
                f"The {self.name} has no schema on this user's search_path. "
                "Make it with CREATE SCHEMA, owned by that user."
            )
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


def _use_iso_dates(connection: psycopg.Connection[Any], _entry: object) -> None:
    """The driver reads no other style. PgBouncer passes this on, unlike a start-up option."""
    connection.execute("SET DateStyle = ISO")
    connection.commit()


def _reconnect_if_read_only(context: ExceptionContext) -> None:
    """After a failover, only new connections reach the node that takes writes."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True  # which empties the whole pool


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
