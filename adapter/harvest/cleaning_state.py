"""What the copy remembers of the patron rule that its records were written under."""

from typing import Literal

import msgspec
from sqlalchemy import Connection

from adapter.store import state

_STATE = "patron rule"

Stage = Literal["records", "history", "reporting tables", "free space"]


class Cleaning(msgspec.Struct):
    removes: frozenset[str]
    stage: Stage = "records"
    after: tuple[str, int] = ("", 0)  # the last record done, by type and id
    after_pack: tuple[int, int] = (0, 0)  # the last one done in history
    checked: int = 0

    def at(self, stage: Stage) -> "Cleaning":
        return Cleaning(self.removes, stage, checked=self.checked)


class Written(msgspec.Struct):
    removed: frozenset[str]  # what every write so far has taken out; see PatronRule.removes
    cleaning: Cleaning | None = None


def load(connection: Connection) -> Written | None:
    """None until the first record is written."""
    written: Written | None = msgspec.convert(state.get(connection, _STATE), Written | None)
    return written


def save(connection: Connection, written: Written) -> None:
    state.put(connection, _STATE, msgspec.to_builtins(written))


def note_write(connection: Connection, removes: frozenset[str]) -> None:
    """A write under a looser rule undoes any cleaning for a stricter one."""
    if not (before := load(connection)):
        return save(connection, Written(removes))
    cleaning = before.cleaning if before.cleaning and before.cleaning.removes <= removes else None
    if (after := Written(before.removed & removes, cleaning)) != before:
        save(connection, after)
    return None
