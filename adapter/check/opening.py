"""Opens an adapter for `check`: one that makes no copy, and counts its requests."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from pydantic import SecretStr

from adapter.errors import AdapterError, StoreError
from adapter.service.wiring import Adapter, open_adapter
from adapter.settings import Settings
from adapter.sierra.connection import Reply
from adapter.sierra.entries import Document
from adapter.sierra.session import Answer, Session
from adapter.store.database import Database
from adapter.store.opening import database_at, find_copy
from adapter.store.ownership import revision_of
from adapter.store.sqlite import Sqlite


class OutOfRequests(AdapterError):
    kind = "requests"


class CountedSession(Session):
    """For one thread. Retries and sign-ins count too."""

    requests = 0
    most_requests: int | None = None
    last_seconds = 0.0  # that Sierra took over the last reply, without any wait for a turn

    def _send(self, *arguments: Any, **options: Any) -> Answer:
        if self.requests == self.most_requests:
            raise OutOfRequests(f"The check has used its {self.requests} requests.")
        self.requests += 1
        return super()._send(*arguments, **options)

    def _read_reply(self, path: str, reply: Reply) -> tuple[Document, bool]:
        self.last_seconds = self.monotonic() - reply.sent
        return super()._read_reply(path, reply)


@contextmanager
def open_check(settings: Settings, stop: threading.Event) -> Iterator[tuple[Adapter, Database]]:
    """The adapter, and the database that the settings name.

    While that has no copy, the adapter works on an empty one in a temporary folder.
    """
    settings.sierra_access()
    with ExitStack() as stack:
        named = stack.enter_context(closing(database_at(settings.database_url.get_secret_value())))
        if not (has_copy := bool(find_copy(named, create=True))):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="sierra-adapter-"))
            scratch = SecretStr(f"sqlite:///{folder}/copy.db")
            settings = settings.model_copy(update={"database_url": scratch})
        adapter = stack.enter_context(open_adapter(settings, stop, session_type=CountedSession))
        adapter.sierra.refused.memory = None  # so that Sierra is asked afresh, and status is kept
        yield adapter, adapter.database if has_copy else named


def require_room_for_a_copy(database: Database) -> None:
    """Raises unless this user could make one there. Nothing is left behind."""
    if not isinstance(database, Sqlite):
        with database.write_schema() as connection:
            connection.exec_driver_sql("CREATE TABLE records (id integer)")
            connection.rollback()
        return
    try:
        tempfile.TemporaryFile(dir=database.path.parent).close()
        if os.path.lexists(database.path):
            database.path.open("r+b").close()
            with database.read() as connection:  # which raises if it is some other kind of file
                revision_of(connection)
    except OSError as error:
        raise StoreError(
            f"Cannot write {database.name} ({error.strerror}). Check ADAPTER_DATABASE_URL, and "
            "that the folder exists and this user may write to it."
        ) from None
