"""Work that comes round now and then. One replica does each, and a restart forgets nothing."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import structlog

from adapter.errors import AdapterError
from adapter.harvest import history
from adapter.model import HOLDINGS
from adapter.process.tasks import pause
from adapter.service.wiring import Adapter
from adapter.store import leases, state

log = structlog.get_logger()

DAY = 86400


@dataclass(frozen=True)
class Chore:
    name: str
    every: float  # seconds on Sierra's clock
    work: Callable[[], object]
    ready: Callable[[], bool] = lambda: True
    at_first: bool = True  # whether it is due in a new database


def chores(adapter: Adapter, *, once: bool) -> list[Chore]:
    settings = adapter.settings
    interval = settings.window_interval.total_seconds()

    def answering() -> Collection[str]:
        return [name for name in settings.record_types if name not in adapter.outages.down]

    def retry_quarantine() -> None:
        adapter.refetcher.quarantined(answering(), 0 if once else interval)

    def has_holdings() -> bool:
        return HOLDINGS.name in answering()

    def prune_history() -> None:
        history.prune(adapter.database, adapter.stop)

    return [
        Chore("quarantine", 0, retry_quarantine),
        Chore("embargo", DAY, adapter.refetcher.embargoed, has_holdings, at_first=False),
        Chore("history", 0, prune_history, partial(history.needs_pruning, adapter.database)),
    ]


def repeat(adapter: Adapter, chore: Chore) -> None:
    interval = adapter.settings.window_interval.total_seconds()
    while True:
        worked = do_if_due(adapter, chore)
        pause(adapter.stop, min(interval, chore.every or interval, 60) if worked else interval)


def do_if_due(adapter: Adapter, chore: Chore) -> bool:
    """Returns False if the chore was due and failed. It then stays due."""
    database, key = adapter.database, f"{chore.name}_done_at"
    try:
        if not chore.ready():
            return True
        with leases.hold(database, chore.name) as lease:
            now = adapter.sierra.clock.seconds()
            with database.read() as connection:
                done_at = state.get(connection, key)
            if not lease or (done_at and abs(now - done_at) < chore.every):
                return True
            if done_at or chore.at_first:
                chore.work()
            with database.write() as connection:
                state.put(connection, key, now)
    except AdapterError as error:
        log.error(f"{chore.name} failed", error=str(error))
        return False
    return True
