"""A record's history, as a list of versions and what changed in each."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import count
from typing import Literal

import msgspec
from sqlalchemy import Connection, select

from adapter.catalogue.field_changes import FieldChange, field_changes
from adapter.catalogue.links import feed_entry
from adapter.catalogue.lookup import RecordRef
from adapter.catalogue.past import Kept, Past
from adapter.catalogue.transformables import SierraRecord
from adapter.ids.record import system_number
from adapter.model import BIBS, RECORD_TYPES
from adapter.store.schema import history_bibs, history_records, history_writes, links

Event = Literal["added", "changed", "deleted", "vanished", "linked", "unlinked"]


class RecordChange(msgspec.Struct):
    type: str
    id: str
    event: Event
    fields: list[FieldChange]  # none for a record that came or went whole

    @property
    def system_number(self) -> str:
        return system_number(self.type, int(self.id))


class Version(msgspec.Struct):
    version: int
    seen: datetime  # when the copy took it
    changes: list[RecordChange]
    earliest: bool = False  # it is older than history, which begins at `seen`

    @property
    def note(self) -> str:
        """Why it lists no change. Only the cleaning makes a version and keeps nothing."""
        if self.earliest:
            return "Already held when history begins."
        return "" if self.changes else "Patron data was cleaned out."


class Versions:
    """A bib's are those of its transformable. Another record's are counted from 1."""

    def __init__(self, connection: Connection, ref: RecordRef, history: Kept) -> None:
        self._connection = connection
        self._ref = ref
        self._history = history
        # Each version's number, time and revision.
        self._listed = self._of_bib() if ref.type is BIBS else self._of_child()

    def __len__(self) -> int:
        return len(self._listed)

    def read(self, start: int = 0, end: int | None = None) -> Iterator[Version]:
        """Oldest first. Only those that are asked for are compared."""
        written = self._written()
        for number, seen, revision in self._listed[start:end]:
            changes = [
                change
                for name in RECORD_TYPES
                for change in self._changes(name, written[revision, name], revision)
            ]
            yield Version(number, seen, changes, earliest=revision == self._history.revision)

    def _of_bib(self) -> list[tuple[int, datetime, int]]:
        history, old = self._history, history_bibs.c
        rows = self._connection.execute(
            select(old.version, history_writes.c.seen, old.revision)
            .join(history_writes, history_writes.c.revision == old.revision)
            .where(old.bib_id == self._ref.number, old.revision > history.revision)
            .order_by(old.revision)
        ).all()
        first = rows[0] if rows else feed_entry(self._connection, self._ref.number)
        held = [(first.version, history.earliest, history.revision)] if first else []
        later = [((version or 0) + 1, seen, revision) for version, seen, revision in rows]
        return [version for version in held if version[0]] + later

    def _of_child(self) -> list[tuple[int, datetime, int]]:
        history, old, (kind, id) = self._history, history_records.c, self._ref
        later = self._connection.execute(
            select(history_writes.c.seen, old.revision)
            .join(history_writes, history_writes.c.revision == old.revision)
            .where(old.record_type == kind.name, old.id == id, old.revision > history.revision)
            .order_by(old.revision)
        )
        held = len(Past(self._connection, history.revision).records(kind, [id]))
        times = [tuple(row) for row in later]
        if held:
            times.insert(0, (history.earliest, history.revision))
        return [(number, *time) for number, time in zip(count(1), times)]

    def _written(self) -> defaultdict[tuple[int, str], list[int]]:
        """By revision and type, the ids that were written, of all that were ever on this record."""
        old, (kind, number) = history_records.c, self._ref
        query = select(old.revision, old.record_type, old.id)
        query = query.where(old.revision > self._history.revision)
        queries = [query.where(old.record_type == kind.name, old.id == number)]
        if kind is BIBS:
            its = (links.c.record_type == old.record_type) & (links.c.record_id == old.id)
            queries.append(query.join(links, its).where(links.c.bib_id == number))
        written = defaultdict(list)
        for each in queries:
            for revision, name, id in self._connection.execute(each):
                written[revision, name].append(id)
        return written

    def _changes(self, name: str, ids: list[int], revision: int) -> Iterator[RecordChange]:
        kind, bib = RECORD_TYPES[name], str(self._ref.number)
        were, are = (Past(self._connection, r).records(kind, ids) for r in (revision - 1, revision))
        for id in sorted(ids):
            was, now = were.get(id), are.get(id)
            was_here, is_here = (
                bool(record and (kind is self._ref.type or bib in record.bib_ids))
                for record in (was, now)
            )
            if was_here or is_here:  # else it changed while it was on other bibs
                event = _event(was, now, was_here, is_here)
                whole = event in ("added", "deleted", "vanished")
                fields = field_changes(was, now) if was and now and not whole else []
                yield RecordChange(name, str(id), event, fields)


def _event(
    was: SierraRecord | None, now: SierraRecord | None, was_here: bool, is_here: bool
) -> Event:
    if not now:
        return "vanished"
    if now.deleted and not (was and was.deleted):
        return "deleted"
    if not was or (was.deleted and not now.deleted):
        return "added"
    return "changed" if was_here == is_here else "linked" if is_here else "unlinked"
