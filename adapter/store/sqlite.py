"""The copy in one SQLite file."""

import os
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import NoneType
from typing import Any

import filelock
from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect
from sqlalchemy.exc import OperationalError

from adapter.errors import InputError, StoreError
from adapter.process.system import file_uri
from adapter.process.tasks import pause
from adapter.store.database import Database
from adapter.times import Clocks

BUSY_SECONDS = 10
LARGEST_USUAL_LOG = 256 << 20  # twice the size at which it is checkpointed
_PAGE = 16384  # a 2.5 KB record would leave a third of a 4 KB page empty
# Writes share one connection, whose cache then stays warm and holds a whole page's changes.
_WRITER_PRAGMAS = (
    f"page_size = {_PAGE}",
    "journal_mode = WAL",
    "synchronous = FULL",  # a feed position that was handed out must survive a power cut
    "cache_size = -18000",
    "temp_store = MEMORY",
    "wal_autocheckpoint = 8000",  # seldom, so that an index page is copied once for many commits
    "journal_size_limit = 134217728",
)
_ELSEWHERE = (
    "Set ADAPTER_DATABASE_URL to a PostgreSQL database, or use the container image or a Python "
    "that brings its own SQLite."
)
# None stays None. With no adapter for it, the driver searches for one at every null that it binds.
sqlite3.register_adapter(NoneType, lambda none: none)


def file_at(url: URL) -> Path:
    if not url.database or url.database == ":memory:" or url.host:
        raise InputError("ADAPTER_DATABASE_URL must name a file: sqlite:///sierra-adapter.db.")
    return Path(url.database).expanduser().resolve()


class Sqlite(Database):
    def __init__(self, path: Path, clocks: Clocks) -> None:
        if sqlite3.sqlite_version_info < (3, 35):  # for RETURNING and MATERIALIZED
            raise InputError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and the adapter needs 3.35 or "
                f"later. {_ELSEWHERE}"
            )
        if not _has_fts5():
            raise InputError(
                f"This Python's SQLite was built without FTS5, which searches need. {_ELSEWHERE}"
            )
        self.path = path
        self._was_there = os.path.exists(path)  # noqa: PTH110  (Path.exists can raise)
        # Only the writer makes the file or changes its journal mode.
        reader, writer = self._engine("rw"), self._engine("rwc", *_WRITER_PRAGMAS)
        super().__init__(str(self.path), clocks, reader, writer)

    def prepare(self) -> None:
        """A restored backup is not in WAL mode, and its readers would hold up the writer."""
        with self._connect(self.writer):
            pass

    def may_have_service(self) -> bool:
        try:
            if _lock_file(self.path).exists():  # one that root made would shut the service out
                with service_lock(self.path, wait=0):
                    pass
            return False
        except (InputError, OSError):
            return True

    def erase_free_space(self, stop: threading.Event) -> None:
        """Only VACUUM reaches old rows in the unused part of a page. Writers wait for it."""
        needed = 2 * self.path.stat().st_size
        if shutil.disk_usage(self.path.parent).free < needed:
            raise StoreError(
                f"Rewriting {self.name} without the old rows needs {needed >> 20:,} MB free on its "
                "disk. Free some space; it then goes on by itself."
            )
        # Not the writer's connection, which would keep VACUUM's copy of the file in memory.
        with self._writing, self._connect(self.engine) as connection:
            self._empty_the_log(connection)  # first, so that a stalled reader costs no rewriting
            raw: Any = connection.connection.driver_connection
            raw.set_progress_handler(stop.is_set, 100_000)
            try:
                connection.exec_driver_sql("VACUUM")
            finally:
                raw.set_progress_handler(None, 0)
                pause(stop, 0)
            self._empty_the_log(connection)

    def _empty_the_log(self, connection: Connection) -> None:
        if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar():
            raise StoreError(
                f"A reader is holding an old snapshot of {self.name}, so its log cannot be "
                "emptied. End the export or open query; it then goes on by itself."
            )

    def log_warning(self) -> str | None:
        log = Path(f"{self.path}-wal")
        with suppress(OSError):
            if (size := log.stat().st_size) > LARGEST_USUAL_LOG:
                return (
                    f"{log.name} has grown to {size >> 20:,} MB, since a reader is holding an old "
                    "snapshot. End the stalled export or open query, and it shrinks by itself."
                )
        return None

    @contextmanager
    def sole_service(self) -> Iterator[bool]:
        with service_lock(self.path):
            yield True

    @contextmanager
    def write_alone(self) -> Iterator[Connection | None]:
        """A file that we made, and that is left with no table, is removed."""
        with self._connect(self.engine) as connection:
            run = connection.exec_driver_sql
            try:
                run("PRAGMA busy_timeout = 0")
                run("PRAGMA journal_mode = DELETE")  # which any other connection prevents
                run("BEGIN EXCLUSIVE")
            except OperationalError:
                yield None
                return
            yield connection
            if self._was_there or inspect(connection).get_table_names():
                connection.commit()
                return
            with suppress(OSError):
                _lock_file(self.path).unlink()
            try:
                self.path.unlink()  # under the lock, so that nobody has begun to use it
            except PermissionError:  # Windows removes no file that is open
                connection.invalidate()
                self.path.unlink()

    def _engine(self, mode: str, *pragmas: str) -> Engine:
        engine = create_engine(
            URL.create("sqlite", database=file_uri(self.path), query={"uri": "true", "mode": mode}),
            connect_args={"isolation_level": None, "timeout": BUSY_SECONDS},
            max_overflow=-1,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        event.listen(engine, "connect", lambda raw, _: _configure(raw, pragmas))
        return engine

    def _wall(self, connection: Connection) -> float:
        return self.clocks.wall()

    def _begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def _begin_writing(self, connection: Connection) -> None:
        # A transaction that reads first and then writes would fail at once instead of waiting.
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def _may_be_writing(self, connection: Connection) -> bool:
        """SQLite tells only by giving the lock, which is handed straight back."""
        raw: Any = connection.connection.driver_connection
        try:
            raw.executescript("PRAGMA busy_timeout = 0; BEGIN IMMEDIATE; ROLLBACK")
        except sqlite3.OperationalError:
            return True
        finally:
            raw.execute(f"PRAGMA busy_timeout = {int(BUSY_SECONDS * 1000)}")
        return False

    def _is_missing(self, error: BaseException) -> bool:
        try:
            self.path.stat()
        except OSError as failure:
            return not isinstance(failure, PermissionError)
        code = getattr(error, "sqlite_errorcode", 0)
        made_meanwhile = code == sqlite3.SQLITE_CANTOPEN and not self._was_there
        return made_meanwhile or code == sqlite3.SQLITE_NOTADB

    def _explain(self, error: BaseException) -> str | None:
        match getattr(error, "sqlite_errorcode", 0) & 0xFF:
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED | sqlite3.SQLITE_PROTOCOL:
                return (
                    f"{self.name} is locked by another program. "
                    "End that program's transaction; nothing is lost."
                )
            case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
                return (
                    f"Cannot write {self.name} ({error}): the disk is full or failing. "
                    "Free some space; nothing is lost."
                )
            case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
                return (
                    f"Cannot open {self.name} ({error}). Check ADAPTER_DATABASE_URL, and that "
                    "the folder exists and this user may write to it."
                )
            case sqlite3.SQLITE_NOTADB | sqlite3.SQLITE_CORRUPT:
                return (
                    f"{self.name} is damaged or not a SQLite database. "
                    "Check ADAPTER_DATABASE_URL, or restore a backup."
                )
        return None


@contextmanager
def service_lock(path: Path, wait: float = 1) -> Iterator[None]:
    """The system drops this lock when its process dies, so a restart never has to wait."""

    try:
        held = filelock.FileLock(_lock_file(path)).acquire(timeout=wait)
    except filelock.Timeout:
        raise InputError(
            f"Another sierra-adapter service is already running on {path}. "
            "Stop it first, or use PostgreSQL to run several."
        ) from None
    with held:
        yield


def _lock_file(path: Path) -> Path:
    return Path(f"{path}.lock")


def _has_fts5() -> bool:
    with closing(sqlite3.connect(":memory:")) as connection:
        try:
            connection.execute("CREATE VIRTUAL TABLE trial USING fts5(terms)")
        except sqlite3.OperationalError:
            return False
    return True


def _configure(connection: sqlite3.Connection, pragmas: tuple[str, ...]) -> None:
    deadline = time.monotonic() + BUSY_SECONDS
    for pragma in pragmas:
        while True:
            try:
                connection.execute(f"PRAGMA {pragma}").fetchall()
                break
            except sqlite3.OperationalError as error:
                # Switching a new file to WAL does not wait for a rival by itself.
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
