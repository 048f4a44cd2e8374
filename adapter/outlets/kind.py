"""What the service, `check`, `status` and `restored` need to know of an outlet."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator

import msgspec
from sqlalchemy import Connection, func, select

from adapter.finding import Finding
from adapter.outlets.outlet import Outlet
from adapter.settings import Settings
from adapter.store import state
from adapter.store.database import Database
from adapter.store.schema import transformables

LONGEST_DEADLINE = 30
Gauge = tuple[str, str, float]  # the end of its name, its meaning and its value


class OutletStatus(msgspec.Struct):
    position: int
    backlog: int
    error: str | None

    def warnings(self) -> list[str]:
        """Of what has been sent, and may not have been taken."""
        return []


class OutletKind(ABC):
    name: str  # of its position, lease, failure, log events, metrics and key in `status --json`
    heading: str
    title: str  # within a sentence

    @abstractmethod
    def is_set(self, settings: Settings) -> bool: ...

    @abstractmethod
    def open(self, settings: Settings) -> Outlet:
        """Contacts nothing. Raises InputError if its settings are wrong."""

    def check(
        self, settings: Settings, database: Database, stop: threading.Event
    ) -> Iterator[Finding]:
        if warning := self.open(settings).warning:
            yield Finding(self.name, True, warning, warning=True)

    def status(self, connection: Connection, error: str | None) -> OutletStatus:
        position = state.get(connection, self.name, {}).get("position", 0)
        waiting = select(func.count()).where(transformables.c.sequence > position)
        return OutletStatus(position, connection.scalar(waiting) or 0, error)

    def gauges(self, status: OutletStatus | None) -> Iterator[Gauge]:
        yield "backlog", "Changes not yet delivered.", status.backlog if status else 0
        yield "failing", "1 if the last try failed.", bool(status and status.error)

    def after_restore(self, database: Database) -> None:  # noqa: B027
        """Whether or not it is set: `restored` may be run without the service's settings."""


def deadline(settings: Settings) -> float:
    return min(settings.request_timeout.total_seconds(), LONGEST_DEADLINE)
