"""The copy as it was at an earlier time.

History holds what each write replaced. A record was therefore what the next write to it found,
or else is still what it was.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any

import msgspec
import zstandard
from sqlalchemy import Column, ColumnElement, Connection, Row, Table, bindparam, func, select, true

from adapter.catalogue.transformables import SierraRecord, SierraTransformable, get_records
from adapter.errors import InputError
from adapter.model import BIBS, CHILD_TYPES, RecordType
from adapter.store import bulk, state
from adapter.store.schema import (
    history_bibs,
    history_packs,
    history_records,
    history_writes,
    links,
    transformables,
)
from adapter.times import spell_time

STATE = "history"
_PACK = select(history_packs.c.packed).where(
    history_packs.c.revision == bindparam("revision"), history_packs.c.number == bindparam("number")
)


class Kept(msgspec.Struct):
    """How much history there is. Every writer obeys this, so that none can leave a hole in it."""

    seconds: float | None  # for how long a replaced version stays; None is for ever
    earliest: datetime
    revision: int  # of the copy at that time


def kept(connection: Connection) -> Kept | None:
    found: Kept | None = msgspec.convert(state.get(connection, STATE), Kept | None)
    return found


def require_kept(connection: Connection) -> Kept:
    if found := kept(connection):
        return found
    raise InputError(
        "This copy keeps no history. To keep it from now on, set ADAPTER_HISTORY to 90d or "
        "forever, and start `sierra-adapter run` again."
    )


class Replaced(msgspec.Struct, array_like=True, gc=False):
    """A version of a record, as history stores it. Released copies hold these: only add fields."""

    id: int
    utf8: bytes
    modified_date: datetime
    deleted: bool
    bib_ids: list[int] = []
    unlinked_bib_ids: list[int] = []

    def as_record(self, kind: RecordType) -> SierraRecord:
        bibs = ([str(id) for id in sorted(ids)] for ids in (self.bib_ids, self.unlinked_bib_ids))
        return SierraRecord(
            kind.name, str(self.id), self.utf8.decode(), self.modified_date, self.deleted, *bibs
        )


def pack(versions: list[Replaced]) -> bytes:
    """Several together, since records repeat each other far more than themselves."""
    return zstandard.compress(msgspec.msgpack.encode(versions), level=1)


def unpack(packed: bytes) -> list[Replaced]:
    return msgspec.msgpack.decode(zstandard.decompress(packed), type=list[Replaced])


def revision_at(connection: Connection, moment: datetime, zone: tzinfo = UTC) -> int:
    """The copy's revision at the end of that second."""
    history = require_kept(connection)
    if moment < history.earliest:
        raise InputError(
            f"History goes back to {spell_time(history.earliest, zone)}, "
            f"not to {spell_time(moment, zone)}. Give that time or a later one."
        )
    writes = history_writes.c
    last = select(writes.revision).where(writes.seen <= moment).order_by(writes.revision.desc())
    return max(connection.scalar(last.limit(1)) or 0, history.revision)


@dataclass(frozen=True)
class Past:
    connection: Connection
    revision: int

    def records(self, kind: RecordType, ids: Collection[int]) -> dict[int, SierraRecord]:
        """Those of these records that the copy held."""
        of_type = history_records.c.record_type == kind.name
        replaced = self._replaced(history_records, history_records.c.id, ids, of_type)
        found = get_records(self.connection, kind, [id for id in ids if id not in replaced])
        wanted = defaultdict(set)
        for id, row in replaced.items():
            if row.pack is not None:
                wanted[row.revision, row.pack].add(id)
        for (revision, number), its in wanted.items():
            packed = self.connection.scalars(_PACK, {"revision": revision, "number": number}).one()
            found |= {old.id: old.as_record(kind) for old in unpack(packed) if old.id in its}
        return found

    def transformables(self, ids: Collection[int]) -> list[SierraTransformable]:
        """Those of these bibs that the copy knew of, by number."""
        connection = self.connection
        now = select(transformables).where(bulk.among(connection, transformables.c.bib_id, ids))
        rows = {row.bib_id: row for row in connection.execute(now)}
        rows |= self._replaced(history_bibs, history_bibs.c.bib_id, ids, true())
        bibs = self.records(BIBS, ids)
        found = {
            str(id): SierraTransformable(
                str(id), row.version, row.modified_time, row.sequence, bibs.get(id)
            )
            for id, row in sorted(rows.items())
            if row.version
        }
        # A link that has ended keeps its row, so these are all that were ever on the bibs.
        ever, linked = defaultdict(set), select(links.c.record_type, links.c.record_id)
        for name, id in connection.execute(
            linked.where(bulk.among(connection, links.c.bib_id, ids))
        ):
            ever[name].add(id)
        for kind in CHILD_TYPES:
            for _, record in sorted(self.records(kind, ever[kind.name]).items()):
                for bib in found.keys() & record.bib_ids:
                    getattr(found[bib], kind.name)[record.id] = record
        return list(found.values())

    def _replaced(
        self, table: Table, key: Column[int], ids: Collection[int], also: ColumnElement[bool]
    ) -> dict[int, Row[*tuple[Any, ...]]]:
        """For each id, what the first later write to it replaced."""
        if not ids:
            return {}
        first = (
            select(key.label("id"), func.min(table.c.revision).label("revision"))
            .where(also, bulk.among(self.connection, key, ids), table.c.revision > self.revision)
            .group_by(key)
            .subquery()
        )
        its = (key == first.c.id) & (table.c.revision == first.c.revision)
        rows = self.connection.execute(select(table).join(first, its).where(also))
        return {getattr(row, key.name): row for row in rows}
