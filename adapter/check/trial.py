"""Asks Sierra for records of one type, and takes its replies as they come, however wrong."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from adapter.check.opening import CountedSession
from adapter.model import Record, RecordType
from adapter.service.wiring import Adapter
from adapter.sierra.entries import Entries, read_entries
from adapter.sierra.query import IDS_A_REQUEST, Query

Result = Literal["held", "failed", "untested", "estimated"]
SAMPLE = IDS_A_REQUEST
FULL_SAMPLE = 100
_ATTEMPTS = 2


class Failed(Exception):
    """What Sierra did instead. Like every such text, it has no id, date or content of a record."""


class Untested(Exception):
    """Why the behaviour could not be seen."""


@dataclass(frozen=True)
class Timing:
    full: bool
    entries: int
    seconds: float


@dataclass
class Trial:
    adapter: Adapter
    session: CountedSession
    kind: RecordType
    timings: list[Timing] = field(default_factory=list)

    def ask(self, query: Query, limit: int, *, full: bool = False) -> Entries:
        sierra, kind = self.adapter.sierra, self.kind
        fields = sierra.refused.wanted(kind) if full else kind.essential_fields
        parameters = query.parameters() | {"limit": str(limit)}
        retrying = sierra.retrying(_ATTEMPTS, can_shrink=True)
        answer, _ = retrying(sierra.refused.get, kind, fields, parameters, quick=True)
        entries = answer.document.entries or []
        self.timings.append(Timing(full, len(entries), self.session.last_seconds))
        return read_entries(kind, entries, rule=self.adapter.merger.rule, hidden=answer.hidden)

    def matches(self, record: Record, filter: str) -> bool:
        return record.id in self.ask(Query(self.kind, filter, record.id, record.id), 1).ids

    @cached_property
    def sample(self) -> Entries:
        """The first records, bare. Other replies are judged by it."""
        return self.ask(Query(self.kind), SAMPLE)

    @cached_property
    def second_and_third(self) -> Entries:
        return self.ask(Query(self.kind).after(self.ids(3)[0]), 2)

    @cached_property
    def full_sample(self) -> Entries:
        query = Query(self.kind)
        if live := [record.id for record in self.sample.records if not record.deleted]:
            query = query.after(min(live) - 1)
        return self.ask(query, min(FULL_SAMPLE, self.adapter.settings.page_size), full=True)

    def ids(self, at_least: int) -> list[int]:
        if len(ids := sorted(self.sample.ids)) < at_least:
            raise Untested("Sierra lists too few records." if ids else "Sierra lists no records.")
        return ids

    def forget(self) -> None:
        """Records change, and one reply can be wrong."""
        for name in ("sample", "second_and_third", "full_sample"):
            vars(self).pop(name, None)
