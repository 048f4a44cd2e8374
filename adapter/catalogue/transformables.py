"""Assembles each bib with everything now attached to it. Nothing joined is ever stored."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter
from typing import Any

from msgspec import Raw
from msgspec.json import encode
from sqlalchemy import Connection, Row, select

from adapter.model import BIBS, CHILD_TYPES, RecordType, load_data
from adapter.store import bulk
from adapter.store.schema import documents, links, records, transformables

BIBS_A_BATCH = 500

Link = tuple[int, int, bool]  # a record, a bib, and whether the link has ended


@dataclass(slots=True)
class SierraRecord:
    """A bib, item, holdings record or order, as the copy holds it."""

    type: str
    id: str
    text: str  # its JSON, as Sierra sent it
    modified_date: datetime
    deleted: bool
    bib_ids: list[str] = field(default_factory=list)
    unlinked_bib_ids: list[str] = field(default_factory=list)

    @property
    def data(self) -> dict[str, Any]:
        """The record's fields, parsed anew on each use."""
        return load_data(self.text)

    def __reduce__(self) -> tuple[object, ...]:
        """For worker processes. A class with slots is otherwise slow to pickle."""
        return type(self), _RECORD_FIELDS(self)

    def to_json(self, *, data_as_string: bool = False) -> bytes:
        return encode(self._document(data_as_string))

    def _document(self, data_as_string: bool) -> dict[str, Any]:
        data = self.text if data_as_string else Raw(self.text)
        document: dict[str, Any] = {"id": self.id, "data": data, "modifiedDate": self.modified_date}
        if self.type != BIBS.name:
            document["bibIds"], document["unlinkedBibIds"] = self.bib_ids, self.unlinked_bib_ids
        return document


_RECORD_FIELDS = attrgetter(*SierraRecord.__slots__)


@dataclass(slots=True)
class SierraTransformable:
    """One bib with its items, holdings and orders, each by id."""

    sierra_id: str
    version: int
    modified_time: datetime
    sequence: int
    bib: SierraRecord | None  # None until the bib arrives, and after it has vanished
    items: dict[str, SierraRecord] = field(default_factory=dict)
    holdings: dict[str, SierraRecord] = field(default_factory=dict)
    orders: dict[str, SierraRecord] = field(default_factory=dict)

    def to_json(self, *, data_as_string: bool = False) -> bytes:
        """One line of JSON, without its line break."""
        children = {
            kind.key: {
                id: r._document(data_as_string) for id, r in getattr(self, kind.name).items()
            }
            for kind in CHILD_TYPES
        }
        return encode(
            {
                "sierraId": self.sierra_id,
                BIBS.key: self.bib and self.bib._document(data_as_string),
                **children,
                "modifiedTime": self.modified_time,
                "version": self.version,
                "sequence": self.sequence,
            }
        )

    def to_dict(self) -> dict[str, Any]:
        document: dict[str, Any] = json.loads(self.to_json())
        return document


def get_transformable(connection: Connection, bib_id: int) -> SierraTransformable | None:
    return get_transformables(connection, [bib_id]).get(bib_id)


def get_transformables(
    connection: Connection, ids: Collection[int], kinds: Sequence[RecordType] = CHILD_TYPES
) -> dict[int, SierraTransformable]:
    """Those of these that exist, with only these kinds of record attached."""
    query = select(transformables).where(bulk.among(connection, transformables.c.bib_id, ids))
    return assemble(connection, connection.execute(query).all(), kinds)


def get_records(
    connection: Connection, kind: RecordType, ids: Collection[int]
) -> dict[int, SierraRecord]:
    """Those of these records that the copy holds, each with its current and ended links."""
    if not ids:
        return {}
    rows = connection.execute(
        select(records.c.id, documents.c.data, records.c.modified_date, records.c.deleted)
        .join_from(
            records,
            documents,
            (documents.c.record_type == records.c.record_type) & (documents.c.id == records.c.id),
        )
        .where(records.c.record_type == kind.name, bulk.among(connection, records.c.id, ids))
    )
    found = {
        id: SierraRecord(kind.name, str(id), text, modified, deleted, [], [])
        for id, text, modified, deleted in rows.all()
    }
    for id, bib_id, ended in sorted(links_of(connection, kind, found)):
        (found[id].unlinked_bib_ids if ended else found[id].bib_ids).append(str(bib_id))
    return found


def links_of(connection: Connection, kind: RecordType, ids: Collection[int]) -> list[Link]:
    if not (ids and kind.link_field):
        return []
    query = select(links.c.record_id, links.c.bib_id, links.c.deleted).where(
        links.c.record_type == kind.name, bulk.among(connection, links.c.record_id, ids)
    )
    return bulk.read(connection, query, tuple[int, int, int])


def attached_to(connection: Connection, bibs: Collection[int]) -> list[tuple[str, int, int]]:
    """The type and id of each record that is on one of these bibs, and then that bib."""
    # Never by type in SQL, where SQLite would walk the links of every item.
    current = select(links.c.record_type, links.c.record_id, links.c.bib_id).where(
        bulk.among(connection, links.c.bib_id, bibs), ~links.c.deleted
    )
    return bulk.read(connection, current, tuple[str, int, int])


def assemble(
    connection: Connection, rows: Sequence[Row[*tuple[Any, ...]]], kinds: Sequence[RecordType]
) -> dict[int, SierraTransformable]:
    """From rows of `transformables`."""
    bibs = get_records(connection, BIBS, [row[0] for row in rows])
    found = {
        id: SierraTransformable(str(id), version, time, sequence, bibs.get(id), {}, {}, {})
        for id, version, time, sequence, _ in rows
    }
    attached = sorted(attached_to(connection, found)) if kinds else []
    for kind in kinds:
        its = [(id, bib_id) for name, id, bib_id in attached if name == kind.name]
        children = get_records(connection, kind, dict(its))
        for id, bib_id in its:
            getattr(found[bib_id], kind.name)[children[id].id] = children[id]
    return found
