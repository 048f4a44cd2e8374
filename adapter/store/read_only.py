"""A SQLite copy that this user may not write, such as a backup."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event
from sqlalchemy.pool import ConnectionPoolEntry

from adapter.errors import InputError, StoreError
from adapter.process.system import file_uri
from adapter.store.sqlite import BUSY_SECONDS, Sqlite
from adapter.times import Clocks

_Stamp = tuple[int, int, int] | None


def is_read_only(path: Path) -> bool:
    """Writing takes the file, and a log beside it."""
    if not os.access(path, os.F_OK):
        return False
    can_log = os.access(path.parent, os.W_OK) or os.access(f"{path}-wal", os.W_OK)
    return not (can_log and os.access(path, os.W_OK))


class ReadOnlySqlite(Sqlite):
    """SQLite locks through files beside the database, which this user must not make.

    Where they are absent it reads without locks, and checks that the file stayed the same.
    """

    def __init__(self, path: Path, clocks: Clocks) -> None:
        super().__init__(path, clocks)
        self._cleanup = ExitStack()
        self._upgraded: tuple[Path, _Stamp] | None = None  # a scratch file, and its source's stamp

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with super().read() as connection:
            stamp = connection.info["stamp"]
            self._require_unchanged(stamp)
            try:
                yield connection
            finally:
                self._require_unchanged(stamp)

    @contextmanager
    def write_schema(self) -> Iterator[Connection]:
        """Migrates a temporary copy of the file, which is read from then on."""
        if self._has_log():  # an older release is running, and the copy would be out of date
            self._refuse()
        stamp = self._stamp()
        folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="sierra-adapter-"))
        with closing(Sqlite(Path(folder, self.path.name), self.clocks)) as scratch:
            try:
                with self.read() as source, closing(sqlite3.connect(scratch.path)) as target:
                    source.connection.backup(target)
                with scratch.write_schema() as connection:
                    yield connection
            except StoreError as error:
                raise StoreError(
                    f"{self.name} is read-only, so that is done in {folder}, where it failed: "
                    f"{error} TMPDIR can name a larger disk."
                ) from None
        self._upgraded = scratch.path, stamp

    def require_fit(self, connection: Connection) -> NoReturn:
        self._refuse()

    def write(self) -> NoReturn:
        self._refuse()

    def prepare(self) -> None:
        pass

    def may_have_service(self) -> bool:
        return self._has_log()

    def close(self) -> None:
        super().close()
        self._cleanup.close()

    def _engine(self, mode: str, *pragmas: str) -> Engine:
        # No pool, since a connection without locks would keep its cache after a change.
        engine = create_engine(URL.create("sqlite"), poolclass=NullPool, hide_parameters=True)
        event.listen(engine, "do_connect", self._open)
        return engine

    def _open(self, _dialect: object, entry: ConnectionPoolEntry, *_: Any) -> sqlite3.Connection:
        path, stamp = self._upgraded or (self.path, None if self._has_log() else self._stamp())
        entry.info["stamp"] = stamp
        uri = f"{file_uri(path)}?mode=ro&immutable={int(stamp is not None)}"
        return sqlite3.connect(
            uri, uri=True, isolation_level=None, timeout=BUSY_SECONDS, check_same_thread=False
        )

    def _may_be_writing(self, connection: Connection) -> bool:
        return self._has_log()

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"{self.name} is read-only for this user. Run the command as a user who may write "
            "to the file and its folder, or on a copy of the file."
        )

    def _has_log(self) -> bool:
        return any(Path(f"{self.path}-{ending}").exists() for ending in ("wal", "journal"))

    def _stamp(self) -> _Stamp:
        with suppress(OSError):
            found = self.path.stat()
            return found.st_ino, found.st_size, found.st_mtime_ns
        return None

    def _require_unchanged(self, stamp: _Stamp) -> None:
        if stamp and stamp != self._stamp():
            raise StoreError(
                f"{self.name} changed while it was being read, so discard any output. "
                "Run the command again, or as a user who may write to the file and its folder."
            )
