"""What workers do: queues hand out jobs, and a job asks Sierra and then commits the answer."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from sqlalchemy import Connection

from adapter.harvest.merger import Merger
from adapter.harvest.scheduler import Scheduler
from adapter.process.backoff import Backoff
from adapter.settings import Settings
from adapter.sierra.client import Sierra
from adapter.sierra.failures import SierraError
from adapter.store.database import Database
from adapter.store.failures import Failure


@dataclass
class Harvester:
    """What every queue and job works with."""

    settings: Settings
    database: Database
    sierra: Sierra
    scheduler: Scheduler
    merger: Merger
    backoff: Backoff

    def may_do_heavy_work(self) -> bool:
        settings = self.settings
        return not (settings.heavy_hours and settings.hours.waits_until(self.sierra.clock.now()))


class Moment(NamedTuple):
    connection: Connection
    names: Collection[str]  # the types that may be worked on
    now: float
    failures: dict[tuple[str, str], Failure]


class Job:
    event = ""  # logged if it fails
    is_heavy = False  # under a cap, its requests let all others go first
    error: SierraError | None = None

    def __init__(self, queue: "Queue", name: str) -> None:
        self.harvester, self.part, self.name = queue.harvester, queue.part, name
        self.database, self.sierra = self.harvester.database, self.harvester.sierra

    def fetch(self) -> None:
        """Ask Sierra, outside any transaction, and keep the answer."""

    def commit(self, connection: Connection) -> bool:
        """Store the answer. Returns whether the work has moved on."""
        return True

    def fail(self, connection: Connection) -> None:
        """Instead of `commit`."""


class Queue(Protocol):
    harvester: Harvester
    part: str  # under which its failures are kept

    def claim(self, at: Moment, owner: str) -> Job | None:
        """Lease the next job."""

    def unfinished(self, at: Moment) -> set[str]:
        """The types that have work, free or not."""
