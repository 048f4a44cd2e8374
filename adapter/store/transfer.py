"""Copies one snapshot of a copy into an empty database, of either kind.

The target gets its tables, its rows and its check in one transaction. So whatever interrupts it,
the target holds either a whole copy or no table at all.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from hashlib import blake2b

from msgspec import msgpack
from sqlalchemy import Connection, delete, inspect

from adapter.errors import InputError, StoreError
from adapter.store import bulk, contents, leases
from adapter.store.contents import PARTS, Part
from adapter.store.database import Database, NoDatabase
from adapter.store.migrate import migrate
from adapter.store.ownership import revision_of
from adapter.store.schema import metadata, records
from adapter.store.sqlite import Sqlite

Advance = Callable[[int], None]
# Given a stage's title and its number of rows. The result is told of each batch, and may raise.
Progress = Callable[[str, int], AbstractContextManager[Advance]]

# Each side waits while the other works. A site's own defaults must not round or shift a value,
# and a policy that would hide rows is an error. Only PostgreSQL 17 and later have the first limit.
_FOR_A_TRANSFER = """
    SELECT set_config(name, '0', true) FROM pg_settings WHERE name IN (
        'transaction_timeout', 'idle_in_transaction_session_timeout', 'statement_timeout');
    SET LOCAL row_security = off;
    SET LOCAL extra_float_digits = 3;
    SET LOCAL TIME ZONE 'UTC'"""


@dataclass(frozen=True)
class Copied:
    records: int
    rows: int
    left_out: list[str]  # people's own tables and views


@dataclass
class _Digest:
    """Of rows in any order, since the two databases sort text differently."""

    rows: int = 0
    total: int = 0

    def add(self, rows: bulk.Rows) -> None:
        self.rows += len(rows)
        hashes = (blake2b(msgpack.encode(row), digest_size=16).digest() for row in rows)
        self.total += sum(map(int.from_bytes, hashes))


def transfer(source: Database, target: Database, progress: Progress) -> Copied:
    _inspect(target)
    with target.write_schema() as writing:
        _settle(writing)
        _require_empty(target, writing)  # again, now that nobody else can write
        migrate(target, None, writing)
        for table in metadata.sorted_tables:  # a migration can add rows
            writing.execute(delete(table))

        with source.read() as snapshot:
            _settle(snapshot)
            total = sum(contents.count(snapshot, part) for part in PARTS)
            last_ids = contents.last_ids(snapshot)
            with progress("Copying", total) as advance:
                sent = {p.name: _copy(p, snapshot, target, writing, advance) for p in PARTS}
            steady, names = source.now(snapshot), _tables_and_views(snapshot)

        contents.set_last_ids(writing, last_ids)
        with progress("Comparing", total) as advance:
            for part in PARTS:
                if _digest(part, writing, advance) != sent[part.name]:
                    raise _differs(target, f"the table {part.name}")
        if contents.last_ids(writing) != last_ids:
            raise _differs(target, "the next ids")

        leases.break_all(writing)  # their holders work on the source
        target.resume_clock(writing, steady)
        if writing.dialect.name == "postgresql":  # or the first queries are planned for no rows
            writing.exec_driver_sql(f"ANALYZE {', '.join(sent)}")
        # FTS5 keeps tables of its own.
        theirs = (n for n in names - _tables_and_views(writing) if "search_index_" not in n)
        return Copied(sent[records.name].rows, total, sorted(theirs))


def _settle(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(_FOR_A_TRANSFER)


def _tables_and_views(connection: Connection) -> set[str]:
    """Without the views of extensions such as pg_stat_statements, which hosts put everywhere."""
    found = inspect(connection)
    views = found.get_view_names()
    if connection.dialect.name == "postgresql":
        views = [*views, *found.get_materialized_view_names()]
    return {*found.get_table_names(), *(view for view in views if view[:3] != "pg_")}


def _inspect(target: Database) -> None:
    """It only reads, since opening another program's SQLite file to write would alter it."""
    try:
        with target.read() as connection:
            target.require_fit(connection)
            _require_empty(target, connection)
    except NoDatabase:
        if isinstance(target, Sqlite) and target.path.is_file():
            raise _not_empty(target, "something other than a database") from None


def _require_empty(target: Database, connection: Connection) -> None:
    if names := _tables_and_views(connection):
        held = "a copy" if revision_of(connection) else f"the table or view {min(names)!r}"
        raise _not_empty(target, held)


def _not_empty(target: Database, held: str) -> InputError:
    return InputError(
        f"{target.name} is not empty: it holds {held}. Nothing was changed. "
        "Name a new file, or a database or schema with no tables."
    )


def _copy(
    part: Part, snapshot: Connection, target: Database, writing: Connection, advance: Advance
) -> _Digest:
    sent = _Digest()
    with closing(part.read(snapshot)) as batches:
        for rows in batches:
            with target.explaining():  # or the source would be blamed
                try:
                    part.write(writing, rows)
                except writing.dialect.loaded_dbapi.DataError as error:
                    raise StoreError(
                        f"{target.name} cannot hold a value in the table {part.name} "
                        f"({type(error).__name__}), so nothing was copied. Correct or delete that "
                        "row, and try again."
                    ) from None
            sent.add(rows)
            advance(len(rows))
    return sent


def _digest(part: Part, connection: Connection, advance: Advance) -> _Digest:
    found = _Digest()
    with closing(part.read(connection)) as batches:
        for rows in batches:
            found.add(rows)
            advance(len(rows))
    return found


def _differs(target: Database, what: str) -> StoreError:
    return StoreError(
        f"What {target.name} gave back differs from the original in {what}, so nothing was kept. "
        "Check its disk, and try again. The original is unchanged."
    )
