"""Opens the copy. Any number of readers see snapshots, and one writer commits at a time."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from sqlalchemy import URL, Connection, Engine, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from adapter.errors import InputError, StoreError


class Database(ABC):
    def __init__(self, name: str, engine: Engine, writer: Engine | None = None) -> None:
        self.engine = engine
        self.writer = writer or engine
        self.name = name  # safe to print
        self._writing = threading.Lock()  # threads queue here instead of polling the database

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
            yield connection
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()
        self.writer.dispose()

    @abstractmethod
    def now(self, connection: Connection | None = None) -> float:
        """The one clock that all replicas share, to the microsecond."""

    @abstractmethod
    def sole_service(self) -> AbstractContextManager[bool]:
        """Whether no other service can be running. Refuses a second where only one may run."""

    @abstractmethod
    def _begin_reading(self, connection: Connection) -> None: ...

    @abstractmethod
    def _begin_writing(self, connection: Connection) -> None: ...

    @abstractmethod
    def _explain(self, error: BaseException) -> str | None:
        """The cause and remedy for trouble with the database; None for a bug of ours."""

    @contextmanager
    def _connect(self, engine: Engine) -> Iterator[Connection]:
        try:
            with engine.connect() as connection:
                yield connection
        except (DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
            if message := self._explain(getattr(error, "orig", error)):
                raise StoreError(message) from None
            raise


def open_database(text: str) -> Database:
    """The copy at this URL, created or migrated if need be."""
    from adapter.store.migrate import migrate

    database = _database_at(_parse(text))
    try:
        migrate(database)
    except BaseException:
        database.close()
        raise
    return database


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
        # An @ left in the host is the tail of a password, which must not reach a message.
        if (
            "@" not in f"{url.host}{url.database if url.host else ''}"
            and url.get_backend_name() in ("sqlite", "postgresql", "postgres")
        ):
            return url
    except (ArgumentError, ValueError):
        pass
    raise InputError(
        "ADAPTER_DATABASE_URL must look like sqlite:///sierra-adapter.db or "
        "postgresql://USER:PASSWORD@HOST/DATABASE. In a password, write @ as %40 and / as %2F."
    )


def _database_at(url: URL) -> Database:
    if url.get_backend_name() == "sqlite":
        from adapter.store.sqlite import Sqlite

        return Sqlite(url)
    try:
        from adapter.store.postgres import Postgres
    except ImportError:
        raise InputError(
            "PostgreSQL needs a driver. Install sierra-adapter again with the extra [postgres]."
        ) from None
    return Postgres(url)
