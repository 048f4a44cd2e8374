"""The practice library's records and clock, and everything that its staff can do to them."""

import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any, Self

from msgspec.structs import replace

from adapter.simulator import history, patterns, words
from adapter.simulator.index import Index
from adapter.simulator.patron_fields import remove_patrons
from adapter.simulator.query import Query
from adapter.simulator.recordings import read_recordings
from adapter.simulator.records import FULL_FIELDS, LINK_FIELD, TYPES, Json, Record, stamp
from adapter.simulator.render import REAL_SIZES, Pieces, Renderer
from adapter.simulator.varied import VariedRenderer

Snapshot = Mapping[str, Sequence[Record]]

_CHURN_WEIGHTS = (30, 58, 6, 6)
_STATUS = frozenset({"id", "status"})


class Catalogue:
    """Safe to use from any thread. An id that is not there raises KeyError."""

    def __init__(self, seed: int = 0, utc_offset: float = 0.0) -> None:
        self.skew = timedelta()
        self.utc_offset = utc_offset
        self._renderer = Renderer(seed)
        self._random = Random(seed)
        self._lock = threading.RLock()
        self._indexes = {type: Index() for type in TYPES}
        self._late: dict[tuple[str, int], tuple[datetime, Record]] = {}
        self._more_deleted = dict.fromkeys(TYPES, 0)

    @classmethod
    def seeded(cls, records: int = 2000, seed: int = 0, utc_offset: float = 0.0) -> Self:
        catalogue = cls(seed, utc_offset)
        catalogue.restore(history.lived_in(records, seed))
        return catalogue

    @classmethod
    def varied(cls, records: int) -> Self:
        """As `seeded`, with several materials, and each item's own call number and use."""
        catalogue = cls.seeded(records)
        catalogue._renderer = VariedRenderer(0)
        return catalogue

    @classmethod
    def bulk(cls, records: int, seed: int = 0) -> Self:
        """For benchmarks: bibs of 6 KB, all else 2.5 KB, two fifths updated in one second."""
        catalogue = cls(seed)
        catalogue._renderer = Renderer(seed, REAL_SIZES | {"holdings": 2500})
        catalogue.restore(history.uniform(records, seed))
        return catalogue

    @classmethod
    def from_recordings(cls, folder: str | Path) -> Self:
        catalogue = cls()
        catalogue.restore(read_recordings(Path(folder)))
        return catalogue

    def now(self) -> datetime:
        return datetime.now(UTC) + self.skew

    def add(
        self,
        type: str,
        id: int | None = None,
        *,
        bibs: Iterable[int] = (),
        at: datetime | None = None,
        embargoed: bool = False,
        **fields: Any,
    ) -> int:
        """Create a record, in place of any that has this id. `fields` override its JSON."""
        with self._open(type) as index:
            id = index.highest_id + 1 if id is None else id
            made = stamp(at or self.now())
            record = Record(id, made, made, tuple(bibs), embargoed=embargoed)
            self._put(type, _overridden(record, fields))
            return id

    def edit(
        self,
        type: str,
        id: int,
        *,
        bibs: Iterable[int] | None = None,
        at: datetime | None = None,
        silently: bool = False,
        visible_after: float = 0.0,
        **fields: Any,
    ) -> None:
        """Change a record's content. Editing a stub brings the record back."""
        with self._open(type) as index:
            old = self._late[type, id][1] if (type, id) in self._late else index.records[id]
            new = replace(
                _editable(type, old),
                updated=old.updated if silently else stamp(at or self.now()),
                bibs=old.bibs if bibs is None else tuple(bibs),
                revision=old.revision + 1,
            )
            new = _overridden(new, fields)
            # An edit usually changes only the revision number, which these fixed fields lack.
            if "fixedFields" in (new.overrides or ()):
                document = self._document(type, replace(new, embargoed=False))
                if document == self._document(type, replace(old, embargoed=False)):
                    notes = [*(document["varFields"] or ()), patterns.note("Looked over.")]
                    new = _overridden(new, {"varFields": notes})
            if visible_after:
                self._late[type, id] = self.now() + timedelta(seconds=visible_after), new
            else:
                self._put(type, new)

    def delete(self, type: str, id: int, *, at: datetime | None = None) -> None:
        """Leave a stub with the library's local date. Its updatedDate does not move."""
        with self._open(type) as index:
            old, day = index.records[id], self._local_date(at).isoformat()
            self._put(type, Record(id, old.created, old.updated, deleted=day.encode()))

    def vanish(self, type: str, id: int) -> None:
        """Remove a record and leave no stub."""
        with self._open(type) as index:
            index.discard(index.records[id].id)
            self._late.pop((type, id), None)

    def churn(self, n: int) -> None:
        """Make `n` random changes, all of which a poll by date can find."""
        for _ in range(n):
            with self._lock:
                self._change_one(self._random.choices(TYPES, _CHURN_WEIGHTS)[0])

    def drift(self, n: int = 1) -> None:
        """Change the computed fields of `n` bibs and `n` items, and move no date."""
        for _ in range(n):
            with self._open("bibs") as bibs, self._open("items") as items:
                if bib := bibs.pick(self._random):
                    code, name = self._random.choice(words.LOCATIONS)
                    computed = {
                        "available": not self._document("bibs", bib).get("available"),
                        "locations": [{"code": code, "name": name}],
                        "orders": [{"location": {"code": code, "name": name}, "copies": 1}],
                    }
                    bibs.put(_overridden(bib, computed))
                if item := items.pick(self._random):
                    holds = self._document("items", item).get("holdCount") or 0
                    items.put(_overridden(item, {"holdCount": holds + 1}))

    def snapshot(self) -> Snapshot:
        with self._open("bibs"):
            return {type: list(index.records.values()) for type, index in self._indexes.items()}

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a backup. Ids given out since then are not used again."""
        with self._lock:
            self._late.clear()
            for type, old in self._indexes.items():
                new = self._indexes[type] = Index(snapshot[type])
                if old.records:
                    new.highest_id = max(new.highest_id, old.highest_id)

    def ids(self, type: str, deleted: bool | None = None) -> list[int]:
        with self._open(type) as index:
            return sorted(
                r.id for r in index.records.values() if deleted in (None, bool(r.deleted))
            )

    def record(self, type: str, id: int) -> Json:
        """A record as it is served with full fields."""
        with self._open(type) as index:
            return self._document(type, index.records[id])

    def state(self, borrowers: bool = False) -> dict[str, Json]:
        """What an exact copy holds: each bib id with its record and the children that name it."""
        state: dict[str, Json] = {}

        def place(bib: int) -> Json:
            return state.setdefault(str(bib), {"bib": None} | {type: {} for type in LINK_FIELD})

        for type, records in self.snapshot().items():
            for record in records:
                document = self._document(type, record)
                if not borrowers:
                    remove_patrons(document)
                if type == "bibs":
                    place(record.id)["bib"] = document
                    continue
                for bib in record.bibs:
                    place(bib)[type][str(record.id)] = document
        return state

    def select(self, type: str, query: Query) -> list[Record]:
        def has_status(item: Record) -> bool:
            document = self._renderer.document(type, item, _STATUS, self._local_date())
            return query.keeps_status(document.get("status") or {})

        with self._open(type) as index:
            return index.page(query, has_status if query.status or query.due else None)

    def entries(self, type: str, records: list[Record], fields: frozenset[str]) -> list[Pieces]:
        return self._renderer.entries(type, records, fields, self._local_date())

    @contextmanager
    def _open(self, type: str) -> Iterator[Index]:
        """Take the lock, and reveal the late edits whose time has come."""
        with self._lock:
            for (late_type, _), (due, record) in list(self._late.items()):
                if due <= self.now():
                    self._put(late_type, record)
            yield self._indexes[type]

    def _put(self, type: str, record: Record) -> None:
        self._late.pop((type, record.id), None)
        self._indexes[type].put(record)

    def _document(self, type: str, record: Record) -> Json:
        return self._renderer.document(type, record, FULL_FIELDS[type], self._local_date())

    def _local_date(self, at: datetime | None = None) -> date:
        return ((at or self.now()).astimezone(UTC) + timedelta(hours=self.utc_offset)).date()

    def _change_one(self, type: str) -> None:
        index, roll = self._indexes[type], self._random.random()
        record = index.pick(self._random)
        # Creations balance deletions: the kind that has fallen behind goes next.
        if record is None or (roll < 0.04 and self._more_deleted[type] > 0):
            self._more_deleted[type] -= 1
            self.add(type, bibs=self._some_bibs(type))
        elif roll < 0.04:
            self._more_deleted[type] += 1
            self.delete(type, record.id)
        elif roll < 0.05:
            self.edit(type, record.id, suppressed=not record.suppressed and roll < 0.042)
        elif roll < 0.25 and type != "bibs":
            kept = record.bibs[:1] if roll < 0.07 else ()
            self.edit(type, record.id, bibs=dict.fromkeys(kept + self._some_bibs(type)))
        else:
            self.edit(type, record.id)

    def _some_bibs(self, type: str) -> tuple[int, ...]:
        count = 0 if type == "bibs" else 3 if self._random.random() < 0.03 else 1
        picked = (self._indexes["bibs"].pick(self._random) for _ in range(count))
        return tuple({bib.id: None for bib in picked if bib})


def _overridden(record: Record, fields: Json) -> Record:
    """`suppressed` is kept apart from the other fields, because listings filter on it."""
    if not record.recorded and isinstance(fields.get("suppressed"), bool):
        fields = dict(fields)
        record = replace(record, suppressed=fields.pop("suppressed"))
    return replace(record, overrides=(record.overrides or {}) | fields) if fields else record


def _editable(type: str, record: Record) -> Record:
    """A live record whose dates and links follow its edits, even if it began as a recording."""
    if record.deleted:
        return Record(record.id, record.created, record.updated)
    if not record.recorded:
        return record
    live = ("updatedDate", "suppressed", LINK_FIELD.get(type))
    kept = {name: value for name, value in (record.overrides or {}).items() if name not in live}
    return replace(record, overrides=kept, recorded=False)
