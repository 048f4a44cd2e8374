"""A type that has failed is left alone until one cheap probe shows that Sierra serves it again."""

from dataclasses import dataclass

import structlog
from sqlalchemy import Connection

from adapter.harvest.jobs import Harvester, Job, Moment
from adapter.model import RECORD_TYPES
from adapter.store import failures, leases

log = structlog.get_logger()

CONNECTION = "connection"  # the part whose failure stops all other work on its type


@dataclass
class Probes:
    """All failing types share one wait, so a Sierra that is down gets one probe at a time."""

    harvester: Harvester
    part: str = CONNECTION
    failed_at: float = 0  # of the last probe

    def claim(self, at: Moment, owner: str) -> Job | None:
        if down := [it for key in at.names if (it := at.failures.get((CONNECTION, key)))]:
            first = min(down, key=lambda it: it.retry_at)
            shared = self.failed_at + self.harvester.backoff.after(min(it.attempts for it in down))
            if max(first.retry_at, shared) <= at.now and leases.take(
                at.connection, "probe", owner, at.now
            ):
                return Probe(self, first.type)
        return None

    def unfinished(self, at: Moment) -> set[str]:
        return set()


class Probe(Job):
    event = "still failing"

    def __init__(self, probes: Probes, name: str) -> None:
        super().__init__(probes, name)
        self._probes = probes

    def fetch(self) -> None:
        self.sierra.probe(RECORD_TYPES[self.name], attempts=1)

    def commit(self, connection: Connection) -> bool:
        failures.clear(connection, CONNECTION, self.name)
        log.info("answering again", type=self.name)
        return False

    def fail(self, connection: Connection) -> None:
        self._probes.failed_at = self.database.now(connection)
