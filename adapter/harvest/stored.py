"""What the copy holds of some records, read as cheaply as a page needs it."""

from collections.abc import Collection

from sqlalchemy import Connection, func, select

from adapter.harvest.precedence import Stored
from adapter.model import RecordType
from adapter.sierra.failures import NothingListed
from adapter.store import bulk
from adapter.store.database import Database
from adapter.store.schema import documents, records

_STORED = select(*(column for column in records.columns if column.name != "record_type"))
_LATEST = select(func.max(records.c.revision))


def stored_versions(
    connection: Connection, kind: RecordType, ids: Collection[int]
) -> dict[int, Stored]:
    if not ids:
        return {}
    wanted = (records.c.record_type == kind.name) & bulk.among(connection, records.c.id, ids)
    return {row[0]: Stored._make(row) for row in connection.execute(_STORED.where(wanted)).all()}


def stored_data(connection: Connection, kind: RecordType, ids: Collection[int]) -> dict[int, bytes]:
    """Their JSON in UTF-8, as a page has it."""
    if not ids:
        return {}
    wanted = (documents.c.record_type == kind.name) & bulk.among(connection, documents.c.id, ids)
    return bulk.read_utf8(connection, select(documents.c.id, documents.c.data).where(wanted))


def latest_revision(connection: Connection) -> int:
    return connection.scalar(_LATEST) or 0


def written_since(connection: Connection, kind: RecordType, revision: int) -> set[int]:
    # The type is not in the query, or a planner may read all of that type instead.
    rows = select(records.c.record_type, records.c.id).where(records.c.revision > revision)
    return {id for name, id in connection.execute(rows).all() if name == kind.name}


def raise_if_copy_has_some(database: Database, name: str, *, with_imports: bool = False) -> None:
    """For when Sierra lists nothing of a type: raises if the copy has several records of it.

    A single one may just have gone. Imported ones need not have come from this Sierra.
    """
    held = select(records.c.id).where(records.c.record_type == name, ~records.c.vanished)
    held = held if with_imports else held.where(records.c.fetched_at > 0)
    with database.read() as connection:
        if len(connection.execute(held.limit(2)).all()) == 2:
            raise NothingListed(name)
