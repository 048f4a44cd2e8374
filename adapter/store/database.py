"""The copy's database. Any number of readers see snapshots, and one writer commits at a time."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from adapter.errors import StoreError
from adapter.store.steady_clock import SteadyClock, Time
from adapter.times import Clocks


class NoDatabase(StoreError):
    """The URL leads to no database at all."""


class Database(ABC):
    def __init__(self, name: str, clocks: Clocks, engine: Engine, writer: Engine) -> None:
        self.engine = engine
        self.writer = writer
        self.name = name  # safe to print
        self.clocks = clocks
        self._steady = SteadyClock(clocks)
        self._writing = threading.Lock()  # threads queue here instead of polling the database
        self._undo: list[Callable[[], object]] = []

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One snapshot, however long it is held."""
        with self._connect(self.engine) as connection:
            self._begin_reading(connection)
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that excludes every other writer, so feed positions commit in order."""
        with self._writing, self._connect(self.writer) as connection:
            self._begin_writing(connection)
            self._undo, committing = [], False
            try:
                yield connection
                if connection.in_transaction():  # unless the caller has rolled it back
                    self._steady.store(connection, self._wall(connection))
                    committing = True
                    connection.commit()
            except BaseException:
                # A commit whose connection broke may have succeeded.
                for undo in () if committing and connection.invalidated else self._undo:
                    undo()
                raise

    def write_derived(self) -> AbstractContextManager[Connection]:
        """A transaction for tables that are made from the copy, which may wait on their users."""
        return self.write()

    @contextmanager
    def write_schema(self) -> Iterator[Connection]:
        """As `write`, but it needs none of our tables."""
        with self._writing, self._connect(self.writer) as connection:
            self._begin_writing(connection)
            yield connection
            connection.commit()

    def on_rollback(self, undo: Callable[[], object]) -> None:
        """Inside `write`: call this if the transaction is certain not to have committed."""
        self._undo.append(undo)

    def close(self) -> None:
        self.engine.dispose()
        self.writer.dispose()

    def time(self, connection: Connection) -> Time:
        return self._steady.read(connection, self._wall(connection))

    def now(self, connection: Connection | None = None) -> float:
        """The steady clock, which all replicas share, to the microsecond."""
        if connection:
            return self.time(connection).steady
        with self._connect(self.engine) as connection:
            return self.time(connection).steady

    def resume_clock(self, connection: Connection, steady: float) -> None:
        """Carry on from another database's steady time, whose wall clock may have differed."""
        self._steady.resume(connection, steady, self._wall(connection))

    def settled_time(self) -> float:
        """A steady time before which every change is committed, as any later snapshot shows.

        It is the present, unless a write is open: that has read the clock already, at some time
        since the last commit. Nothing is written, and no writer is waited for.
        """
        with self._connect(self.engine) as connection:
            last_commit, now = self._steady.bounds(connection, self._wall(connection))
            return last_commit if self._may_be_writing(connection) else now

    def require_fit(self, connection: Connection) -> None:  # noqa: B027
        """Raises InputError if a harvest could not be kept here."""

    def prepare(self) -> None:  # noqa: B027
        """Makes the settings that last, once the database is known to be ours."""

    def may_have_service(self) -> bool:
        """False only if it is certain that no service is running."""
        return True

    def log_warning(self) -> str | None:
        """Says so if the database's write-ahead log has grown beyond its usual size."""
        return None

    def erase_free_space(self, stop: threading.Event) -> None:  # noqa: B027
        """Leave no trace of replaced rows in the files, where that is the adapter's to do."""

    def security_warning(self) -> str | None:
        """Says so if the connection crosses a network in plain text, unasked."""
        return None

    @abstractmethod
    def sole_service(self) -> AbstractContextManager[bool]:
        """Whether no other service can be running. Refuses a second where only one may run."""

    @abstractmethod
    def write_alone(self) -> AbstractContextManager[Connection | None]:
        """As `write_schema`, or None if another process has the copy open."""

    @abstractmethod
    def _wall(self, connection: Connection) -> float: ...

    @abstractmethod
    def _begin_reading(self, connection: Connection) -> None: ...

    @abstractmethod
    def _begin_writing(self, connection: Connection) -> None: ...

    @abstractmethod
    def _may_be_writing(self, connection: Connection) -> bool:
        """False only if it is certain that no process has a write open."""

    @abstractmethod
    def _explain(self, error: BaseException) -> str | None:
        """The cause and remedy for trouble with the database; None for a bug of ours."""

    @abstractmethod
    def _is_missing(self, error: BaseException) -> bool: ...

    @contextmanager
    def _connect(self, engine: Engine) -> Iterator[Connection]:
        with self.explaining(), engine.connect() as connection:
            yield connection

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """The driver's errors in the block are this database's, and are raised as StoreError."""
        try:
            yield
        except (DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            cause = getattr(error, "orig", error)
            if message := self._explain(cause):
                raise (NoDatabase if self._is_missing(cause) else StoreError)(message) from None
            raise
