"""What the service does for downstream systems, beside harvesting and never in its way."""

import threading
from functools import partial

import structlog

from adapter.catalogue.feed import POLL_SECONDS
from adapter.outlets.follower import Follower
from adapter.outlets.kinds import configured
from adapter.process.backoff import Backoff
from adapter.reports.tables.build import stages
from adapter.search.index import SEARCH
from adapter.service.chores import Chore
from adapter.settings import Settings
from adapter.store.database import Database

log = structlog.get_logger()

LONGEST_WAIT = 300


def chores(
    database: Database, settings: Settings, stop: threading.Event, *, once: bool = False
) -> list[Chore]:
    """Wrong settings are refused now, before any starts."""
    found = []
    for derived in [SEARCH, *stages(settings)] if settings.reporting else [SEARCH]:
        # A one-off run leaves the first build of the index to whoever first searches.
        keep = partial(
            derived.keep_current, database, stop, begin=not once or derived is not SEARCH
        )
        found.append(Chore(derived.name, keep, POLL_SECONDS))
    longest = min(settings.window_interval.total_seconds(), LONGEST_WAIT)
    backoff = Backoff(settings.retry_wait.total_seconds(), longest)
    for kind in configured(settings):
        if (outlet := kind.open(settings)).warning:
            log.warning(outlet.warning)
        follower = Follower(database, kind, outlet, backoff, stop)
        found.append(Chore(kind.name, follower.drain, POLL_SECONDS, follower.last_round))
    return found
