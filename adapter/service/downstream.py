"""What the service does for downstream systems, beside harvesting and never in its way."""

import threading
from collections.abc import Callable
from functools import partial

import structlog

from adapter.catalogue.feed import POLL_SECONDS
from adapter.errors import StoreError
from adapter.outlets.receiver import Receiver, Undelivered
from adapter.outlets.webhook import Webhook
from adapter.process.backoff import Backoff
from adapter.process.tasks import Stopping, pause
from adapter.reports.derived import Derived
from adapter.reports.search.index import SEARCH
from adapter.reports.tables import REPORTING
from adapter.settings import Settings
from adapter.store import leases
from adapter.store.database import Database

log = structlog.get_logger()

ATTEMPTS_ONCE = 5
LONGEST_DEADLINE = 30
LONGEST_WAIT = 300


def background_tasks(
    database: Database, settings: Settings, stop: threading.Event
) -> list[Callable[[], None]]:
    """Each runs until `stop` is set. Wrong settings are refused now, before any starts."""
    jobs: list[Callable[[], None]] = [partial(_keep_current, SEARCH, database, stop)]
    if webhook := _webhook(database, settings, stop):
        jobs.append(webhook.drain)
    if settings.reporting:
        jobs.append(partial(_keep_current, REPORTING, database, stop))
    return [partial(_repeat, job, _backoff(settings), stop) for job in jobs]


def catch_up(database: Database, settings: Settings, stop: threading.Event) -> None:
    """For a run that ends. What a dead receiver misses is still there for the next run."""
    webhook = _webhook(database, settings, stop)
    with database.read() as connection:
        # Its first build is left to whoever first searches, so that no backfill waits for it.
        wanted = [SEARCH] * SEARCH.freshness(connection).begun + [REPORTING] * settings.reporting
    for derived in wanted:  # first, so that a receiver finds the tables current
        for _ in derived.refresh(database):
            pause(stop, 0)
    try:
        if webhook:
            webhook.drain(ATTEMPTS_ONCE)
    except Undelivered as error:
        log.warning("the webhook is behind; the next run sends the rest", error=str(error))


def check_settings(settings: Settings) -> str | None:
    """So that a wrong webhook is refused before a harvest, not after it. Returns any warning."""
    receiver = _receiver(settings)
    return receiver.warning if receiver else None


def _webhook(database: Database, settings: Settings, stop: threading.Event) -> Webhook | None:
    receiver = _receiver(settings)
    if receiver and receiver.warning:
        log.warning(receiver.warning)
    return Webhook(database, receiver, _backoff(settings), stop) if receiver else None


def _receiver(settings: Settings) -> Receiver | None:
    if not settings.webhook_url:
        return None
    return Receiver(
        settings.webhook_url.get_secret_value(),
        settings.webhook_secret.get_secret_value() if settings.webhook_secret else None,
        deadline=min(settings.request_timeout.total_seconds(), LONGEST_DEADLINE),
    )


def _backoff(settings: Settings) -> Backoff:
    longest = min(settings.window_interval.total_seconds(), LONGEST_WAIT)
    return Backoff(settings.retry_wait.total_seconds(), longest)


def _keep_current(derived: Derived, database: Database, stop: threading.Event) -> None:
    """The lease only spares other processes from doing the same long work."""
    with database.read() as connection:
        found = derived.freshness(connection)
    if found.far_behind:
        with leases.hold(database, derived.name) as lease:
            if lease:
                log.info(f"updating the {derived.title}")
                derived.refresh_beside_harvest(database, stop)
                log.info(f"updated the {derived.title}")
    elif not found.current:
        derived.refresh_beside_harvest(database, stop)


def _repeat(job: Callable[[], None], backoff: Backoff, stop: threading.Event) -> None:
    failures = 0
    while not stop.is_set():
        try:
            job()
            failures = 0
        except StoreError as error:
            failures += 1
            log.error("database trouble", error=str(error))
        except Stopping:
            return
        stop.wait(backoff.after(failures) if failures else POLL_SECONDS)
