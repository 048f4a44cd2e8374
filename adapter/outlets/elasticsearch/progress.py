"""How far the indexes have followed the copy, and what the cluster has refused."""

from collections.abc import Collection
from typing import Any, Self

import msgspec
from msgspec.structs import replace
from sqlalchemy import Connection

from adapter.derived import any_after, count_after
from adapter.outlets.elasticsearch.indexes import INDEXES
from adapter.outlets.elasticsearch.replies import Cursor
from adapter.store import state
from adapter.store.database import Database
from adapter.store.positions import START, Position

REFUSALS_KEPT = 100
_RESTORED = "elasticsearch restored"


class Refusal(msgspec.Struct):
    index: str
    id: str
    record: str  # its system number
    reason: str


class Progress(msgspec.Struct):
    indexes: list[str] = []  # the cluster's own ids for them, which change if one is made again
    restored: float | None = None  # when `restored` had last been run, as this filling began
    last: Position = START
    # After a restore, the indexes are searched for records that the copy has forgotten.
    to_search: list[str] = []
    searched_to: Cursor = []  # in the first of those
    refused: list[Refusal] = []
    more_refused: bool = False  # some were not kept, so this stays until the next filling

    @classmethod
    def start(cls, indexes: list[str], restored: float | None) -> Self:
        return cls(indexes, restored, to_search=list(INDEXES) if restored else [])

    @classmethod
    def load(cls, connection: Connection, stored: dict[str, Any]) -> Self:
        found, restored = msgspec.convert(stored, cls), state.get(connection, _RESTORED)
        return found if found.restored == restored else cls.start(found.indexes, restored)

    def to_store(self) -> dict[str, Any]:
        return {"position": self.last.revision, **msgspec.to_builtins(self)}

    def backlog(self, connection: Connection) -> int:
        return count_after(connection, self.last) + len(self.to_search)

    def with_refusals(self, new: list[Refusal], settled: Collection[Refusal]) -> Self:
        refused = [refusal for refusal in self.refused if refusal not in settled] + new
        more = self.more_refused or len(refused) > REFUSALS_KEPT
        return replace(self, refused=refused[:REFUSALS_KEPT], more_refused=more)


def note_restore(database: Database) -> None:
    with database.write() as connection:
        if any_after(connection, START):
            state.put(connection, _RESTORED, database.now(connection))
