"""What the copy holds of some records, read as cheaply as a page needs it."""

from collections.abc import Collection
from datetime import UTC, date, datetime, time
from typing import TYPE_CHECKING

from sqlalchemy import Connection, func, select

from adapter.harvest.precedence import Stored
from adapter.model import RecordType
from adapter.sierra.failures import NothingListed
from adapter.sierra.query import Query
from adapter.store import bulk
from adapter.store.database import Database
from adapter.store.schema import documents, records

if TYPE_CHECKING:  # httpx would add a tenth of a second to every command that only reads
    from adapter.sierra.client import Step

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


def stubs_held(database: Database, query: Query, first: date, last: date, most: int) -> list[int]:
    """The lowest ids in the query's range that the copy has as deleted on those dates."""
    start, end = (datetime.combine(day, time(23, 59, 59), UTC) for day in (first, last))
    held = select(records.c.id).where(
        records.c.record_type == query.type.name,
        records.c.id.between(query.first_id, query.last_id),
        records.c.deleted & ~records.c.vanished & records.c.modified_date.between(start, end),
    )
    with database.read() as connection:
        return list(connection.scalars(held.order_by(records.c.id).limit(most)))


def refuse_if_copy_has_some(
    database: Database, step: "Step", *, with_imports: bool = False
) -> None:
    """Raises if Sierra listed nothing of a type while the copy has several records of it.

    A single one may just have gone. Imported ones need not have come from this Sierra.
    """
    if step.unconfirmed:
        name = step.page.type.name
        held = select(records.c.id).where(records.c.record_type == name, ~records.c.vanished)
        held = held if with_imports else held.where(records.c.fetched_at > 0)
        with database.read() as connection:
            if len(connection.execute(held.limit(2)).all()) == 2:
                raise NothingListed(name)
