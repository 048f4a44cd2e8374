"""The chores that change the copy. One replica does each, and a restart forgets nothing."""

from functools import partial

from adapter.audit.refetch import refetch_embargoed
from adapter.harvest import history
from adapter.model import HOLDINGS
from adapter.service.chores import Chore
from adapter.service.wiring import Adapter
from adapter.store import leases, state

_DAY = 86400
_EARLY = 2 * 3600  # by which a nightly run can start before yesterday's, as summer time begins
_CLEANING_SECONDS = 5


def chores(adapter: Adapter) -> list[Chore]:
    """Cleaning never ends, since a command with looser settings can write to the copy too."""
    every = min(adapter.settings.window_interval.total_seconds(), 60)
    return [
        Chore("embargo", partial(_read_embargoed, adapter), every),
        Chore("history", partial(_prune_history, adapter), every),
        *([Chore("cleaning", adapter.cleaner.run, _CLEANING_SECONDS)] if adapter.cleaner else []),
    ]


def _read_embargoed(adapter: Adapter) -> bool:
    database, clock = adapter.database, adapter.sierra.clock
    if HOLDINGS.name not in adapter.settings.record_types:
        return True
    if not clock.known:
        return False
    with leases.hold(database, "embargo") as lease:
        with database.read() as connection:
            now, done_at = clock.seconds(), state.get(connection, "embargo_done_at")
        if lease and not (done_at and abs(now - done_at) < _DAY - _EARLY):
            if done_at:  # a new copy has only just read them
                with adapter.sierra.session.turns.for_heavy_work():
                    refetch_embargoed(adapter)
            early = done_at and 0 < now - done_at < _DAY
            with database.write() as connection:
                state.put(connection, "embargo_done_at", done_at + _DAY if early else now)
    return bool(lease)


def _prune_history(adapter: Adapter) -> bool:
    if known := adapter.sierra.clock.known:
        history.prune(adapter.database, adapter.stop, adapter.sierra.clock.seconds())
    return known
