"""What a command asks of one snapshot: which bibs, and as of when."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, select

from adapter.catalogue.past import Past
from adapter.catalogue.transformables import (
    BIBS_A_BATCH,
    SierraRecord,
    SierraTransformable,
    each_transformable,
    get_records,
)
from adapter.model import CHILD_TYPES, RecordType
from adapter.store import bulk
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

    def transformables(
        self, kinds: Sequence[RecordType] = CHILD_TYPES
    ) -> Iterator[SierraTransformable]:
        """By bib number. Attached records that are not of these kinds may be left out."""
        if self.revision is None:
            yield from each_transformable(self.connection, *self.conditions, kinds=kinds)
            return
        past, id = Past(self.connection, self.revision), transformables.c.bib_id
        ids = select(id).where(*self.conditions).order_by(id)
        with self.connection.execute(ids, execution_options={"yield_per": BIBS_A_BATCH}) as result:
            for batch in result.scalars().partitions():
                yield from past.transformables(batch)
