"""The copy, for Python programs. Its names are a promise: add to them, and change none."""

import threading
from collections.abc import Iterator
from typing import Self

from adapter.catalogue import feed, lookup
from adapter.catalogue.feed import Change
from adapter.catalogue.transformables import (
    SierraRecord,
    SierraTransformable,
    get_records,
    get_transformable,
)
from adapter.catalogue.view import View
from adapter.errors import InputError
from adapter.model import BIBS
from adapter.settings import load_settings
from adapter.store.database import Database
from adapter.store.opening import open_database


class Copy:
    """A view of the copy that only reads. Threads can share it. `open_copy` makes one."""

    def __init__(self, database: Database, id_digits: int | None = None) -> None:
        self._database = database
        self._digits = id_digits

    def get(self, id: str | int) -> SierraTransformable | None:
        """A bib with all that is attached to it, or None. The id can be in any form."""
        with self._database.read() as connection:
            ref = lookup.resolve(connection, str(id), digits=self._digits)
            if ref.type is not BIBS:
                raise InputError(f"{id} is {ref}, not a bib. Use get_record() for it.")
            return get_transformable(connection, ref.number)

    def get_record(self, id: str | int, type: str | None = None) -> SierraRecord | None:
        """One record of any type, or None. `type`, such as "items", is for a bare number."""
        with self._database.read() as connection:
            ref = lookup.resolve(connection, str(id), type=type, digits=self._digits)
            return get_records(connection, ref.type, [ref.number]).get(ref.number)

    def transformables(self, after: int = 0) -> Iterator[SierraTransformable]:
        """All that changed after a position, by bib number, streamed from one snapshot."""
        return self._snapshot(_checked(after))

    def changes(
        self, after: int = 0, follow: bool = False, stop: threading.Event | None = None
    ) -> Iterator[Change]:
        """The feed after a position, oldest first.

        With `follow` it waits for more, through any outage of the database, until `stop` is set.
        """
        if follow:
            return feed.follow_changes(self._database, _checked(after), stop or threading.Event())
        return feed.each_change(self._database, _checked(after))

    def position(self) -> int:
        """The end of the feed at this moment; 0 if it is empty."""
        with self._database.read() as connection:
            return feed.last_position(connection)

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _snapshot(self, after: int) -> Iterator[SierraTransformable]:
        with self._database.read() as connection:
            yield from View(connection, after).transformables()


def open_copy(url: str | None = None) -> Copy:
    """The copy at a `sqlite:///` or `postgresql://` URL; by default, the one the command uses."""
    if url is not None:
        return Copy(open_database(url))
    settings = load_settings()
    return Copy(open_database(settings.database_url.get_secret_value()), settings.id_digits)


def _checked(after: object) -> int:
    # SQLite would compare a string without complaint, and find nothing after it.
    if not isinstance(after, int) or not 0 <= after < 2**63:
        raise InputError(f"{after!r} is not a position. Give 0, or the `sequence` of a change.")
    return after
