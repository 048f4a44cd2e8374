"""A type that has failed is left alone until one cheap probe shows that Sierra serves it again."""

from dataclasses import dataclass, field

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
    failed: list[str] = field(default_factory=list)  # types whose probe did, the next first
    in_a_row: int = 0
    next_at: float = 0

    def claim(self, at: Moment, owner: str) -> Job | None:
        down = {name: it for name in at.names if (it := at.failures.get((CONNECTION, name)))}
        self.failed = [name for name in self.failed if name in down]
        due = [
            name for name, it in down.items() if name not in self.failed and it.retry_at <= at.now
        ]
        due += self.failed if self.next_at <= at.now else []
        if due and leases.take(at.connection, "probe", owner, at.now):
            return Probe(self, due[0])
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
        self._probes.in_a_row = 0
        log.info("answering again", type=self.name)
        return False

    def fail(self, connection: Connection) -> None:
        probes, name = self._probes, self.name
        probes.in_a_row = probes.in_a_row + 1 if name in probes.failed else 1
        probes.failed = [*(other for other in probes.failed if other != name), name]
        probes.next_at = self.database.now(connection) + self.harvester.backoff.after(
            probes.in_a_row
        )
