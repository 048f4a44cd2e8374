"""How far each outlet has followed the copy."""

from collections.abc import Iterator

from sqlalchemy import Connection

from adapter.outlets.kind import OutletStatus
from adapter.outlets.kinds import KINDS, is_in_use
from adapter.settings import Settings
from adapter.status.failing import error_of
from adapter.status.shapes import Failing, Problem


def outlet_statuses(
    connection: Connection, settings: Settings, failures: list[Failing]
) -> dict[str, OutletStatus]:
    """Of those in use, by name."""
    return {
        kind.name: kind.status(connection, error_of(failures, [kind.name]))
        for kind in KINDS
        if is_in_use(kind, connection, settings)
    }


def outlet_problems(outlets: dict[str, OutletStatus]) -> Iterator[Problem]:
    for kind in KINDS:
        if (outlet := outlets.get(kind.name)) and outlet.error:
            message = f"The {kind.title} is {outlet.backlog:,} changes behind: {outlet.error}"
            yield Problem(message, "sierra-adapter run")
