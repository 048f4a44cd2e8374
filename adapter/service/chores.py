"""Work that comes round beside the harvest, each in a thread of its own."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import structlog

from adapter.errors import AdapterError
from adapter.process.backoff import Backoff
from adapter.process.tasks import pause
from adapter.store import failures
from adapter.store.database import Database

log = structlog.get_logger()


@dataclass
class Chore:
    part: str
    work: Callable[[], bool]  # False if it is left to another process, or to later
    every: float  # seconds between rounds
    # Set to end the chore, after one more round. A one-off run does that when it is idle.
    last_round: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)
    error: AdapterError | None = None  # of the latest round

    def repeat(self, database: Database, waits: Backoff, stop: threading.Event) -> None:
        attempts, backoff = 0, Backoff(self.every, waits.longest)
        while True:
            last = self.last_round.is_set()
            try:
                if self.work():
                    failures.report(database, self.part, "", None)
                attempts, self.error = 0, None
            except AdapterError as error:
                log.error(f"{self.part} failed", error=str(error))
                failures.report(database, self.part, "", error)
                attempts, self.error = attempts + 1, error
            if last or (self.error and self.last_round.is_set()):
                return self.ended.set()
            pause(stop, backoff.after(attempts) if attempts else self.every, until=self.last_round)


def finish(chores: list[Chore], stop: threading.Event) -> None:
    for chore in chores:
        chore.last_round.set()
    for chore in chores:
        pause(stop, math.inf, until=chore.ended)
