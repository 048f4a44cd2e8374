"""How far each derived table has been built, and by which version of its rules."""

from typing import NamedTuple

from sqlalchemy import Connection

from adapter.store import state

# Raise one in any release that changes what it holds for a record. Every record is then redone.
VERSIONS = {"search": 3, "reporting": 2, "fields": 2}


class Position(NamedTuple):
    """The last record done. One that changes takes a revision above all others, so lands ahead."""

    revision: int
    record_type: str
    id: int


START = Position(0, "", 0)


def get(connection: Connection, name: str) -> Position | None:
    """None if it has never been built. What another version built counts for nothing."""
    if (stored := state.get(connection, name)) is None:
        return None
    return START if _is_outdated(name, stored) else Position(*stored[:3])


def put(connection: Connection, name: str, position: Position) -> None:
    state.put(connection, name, [*position, VERSIONS[name]])  # `sierra_freshness` reads this too


def outdated(connection: Connection) -> list[str]:
    return [name for name in VERSIONS if _is_outdated(name, state.get(connection, name))]


def _is_outdated(name: str, stored: list[object] | None) -> bool:
    return stored is not None and stored[3:] != [VERSIONS[name]]
