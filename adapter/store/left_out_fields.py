"""The fields that Sierra refuses, and those that stored records may lack since it once did."""

from dataclasses import dataclass

import msgspec
from sqlalchemy import Connection, select

from adapter.errors import AdapterError, Unpublishable
from adapter.store import failures, state
from adapter.store.database import Database
from adapter.store.schema import records

PART = "fields"


class LeftOut(msgspec.Struct, frozen=True):
    now: frozenset[str] = frozenset()
    ever: frozenset[str] = frozenset()  # never emptied, since history keeps old versions
    tried_at: float = 0
    unflagged: bool = False  # whether records then lacked `suppressed`, or were going to


class StoredWithout(Unpublishable):
    def __init__(self, name: str, field: str) -> None:
        super().__init__(
            f"Some {name} were stored while Sierra refused `{field}`, so hidden ones cannot be "
            "told from public ones, and nothing goes to the public. To read them again, run "
            f"`sierra-adapter audit --type {name} --deep --repair`."
        )


def left_out(connection: Connection, name: str) -> LeftOut:
    return msgspec.convert(state.get(connection, f"{name} fields left out", {}), LeftOut)


def has_unflagged(connection: Connection, name: str) -> bool:
    """Whether a record lacks `suppressed`. To say no, it reads every row of the type."""
    row = records.c
    unflagged = select(row.id).where(row.record_type == name, row.suppressed.is_(None))
    return bool(connection.scalar(unflagged.where(~row.deleted, ~row.vanished).limit(1)))


@dataclass(frozen=True)
class FieldMemory:
    database: Database

    def recall(self, name: str) -> tuple[frozenset[str], float]:
        with self.database.read() as connection:
            known = left_out(connection, name)
            return known.now, self.database.now(connection) - known.tried_at

    def keep(self, name: str, refused: frozenset[str], notice: AdapterError | None) -> None:
        with self.database.read() as connection:
            known = left_out(connection, name)
            unflagged = "suppressed" in refused or (
                known.unflagged and has_unflagged(connection, name)
            )
        if unflagged and not notice:
            notice = StoredWithout(name, "suppressed")
        if not (notice or known.now or known.unflagged):
            return
        with self.database.write() as connection:
            ever = left_out(connection, name).ever | refused
            known = LeftOut(refused, ever, self.database.now(connection), unflagged)
            state.put(connection, f"{name} fields left out", msgspec.to_builtins(known))
            if notice:
                failures.note(self.database, connection, PART, name, notice)
            else:
                failures.clear(connection, PART, name)
