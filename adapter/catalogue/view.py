"""What a command asks of one snapshot: which bibs, and as of when."""

from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, select

from adapter.catalogue.past import Past
from adapter.catalogue.transformables import (
    BIBS_A_BATCH,
    SierraRecord,
    SierraTransformable,
    assemble,
    get_records,
)
from adapter.model import CHILD_TYPES, RecordType
from adapter.store import bulk, streaming
from adapter.store.schema import history_bibs, transformables


@dataclass(frozen=True)
class View:
    connection: Connection
    after: int | None = None  # only what changed after this position, deletions included
    bibs: Collection[int] | None = None  # only these
    revision: int | None = None  # as the copy was then
    changed: bool = False  # only what has changed since that revision

    @property
    def conditions(self) -> list[ColumnElement[bool]]:
        """On `transformables`. There are none for the whole catalogue."""
        feed, conditions = transformables.c, []
        if self.after:
            conditions.append(feed.sequence > self.after)
        if self.bibs is not None:
            conditions.append(bulk.among(self.connection, feed.bib_id, self.bibs))
        if self.changed:
            since = select(history_bibs.c.bib_id).where(history_bibs.c.revision > self.revision)
            conditions.append(feed.bib_id.in_(since))
        return conditions

    def selected(self, bibs: Collection[int]) -> set[int]:
        """Those of these bibs that are asked for."""
        if not (conditions := self.conditions):
            return set(bibs)
        id = transformables.c.bib_id
        query = select(id).where(bulk.among(self.connection, id, bibs), *conditions)
        return set(self.connection.scalars(query))

    def records(self, kind: RecordType, ids: Collection[int]) -> dict[int, SierraRecord]:
        if self.revision is None:
            return get_records(self.connection, kind, ids)
        return Past(self.connection, self.revision).records(kind, ids)

    def has_at_least(self, count: int) -> bool:
        ids = select(transformables.c.bib_id).where(*self.conditions)
        return self.connection.scalar(ids.offset(count - 1).limit(1)) is not None

    def transformables(self) -> Iterator[SierraTransformable]:
        """By bib number."""
        with closing(self.batches()) as found:
            for batch in found:
                yield from batch

    def batches(
        self, kinds: Sequence[RecordType] = CHILD_TYPES
    ) -> Generator[list[SierraTransformable], None, None]:
        """Attached records that are not of these kinds may be left out."""
        connection = self.connection
        query = select(transformables).where(*self.conditions).order_by(transformables.c.bib_id)
        with closing(streaming.batches(connection, query, BIBS_A_BATCH)) as found:
            for rows in found:
                if self.revision is None:
                    yield [*assemble(connection, rows, kinds).values()]
                else:
                    yield Past(connection, self.revision).transformables([r.bib_id for r in rows])
