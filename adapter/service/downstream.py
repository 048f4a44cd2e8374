"""What the service does for downstream systems, beside harvesting and never in its way."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING

import structlog

from adapter.catalogue.feed import POLL_SECONDS
from adapter.derived import Derived
from adapter.errors import InputError, StoreError
from adapter.outlets.aws.destination import checked_destination
from adapter.outlets.follower import Follower, Undelivered
from adapter.outlets.receiver import Receiver
from adapter.outlets.webhook import Webhook
from adapter.process.backoff import Backoff
from adapter.process.tasks import Stopping, pause
from adapter.reports.tables.build import REPORTING
from adapter.search.index import SEARCH
from adapter.settings import Settings
from adapter.sierra.privacy import stored_rule
from adapter.store import leases
from adapter.store.database import Database

if TYPE_CHECKING:
    from adapter.outlets.aws.outlet import Aws

log = structlog.get_logger()

ATTEMPTS_ONCE = 5
LONGEST_DEADLINE = 30
LONGEST_WAIT = 300


def background_tasks(
    database: Database, settings: Settings, stop: threading.Event
) -> list[Callable[[], None]]:
    """Each runs until `stop` is set. Wrong settings are refused now, before any starts."""
    jobs: list[Callable[[], None]] = [partial(_keep_current, SEARCH, database, stop)]
    jobs += [follower.drain for follower in _followers(database, settings, stop)]
    if settings.reporting:
        jobs.append(partial(_keep_current, REPORTING, database, stop))
    return [partial(_repeat, job, _backoff(settings), stop) for job in jobs]


def catch_up(database: Database, settings: Settings, stop: threading.Event) -> None:
    """For a run that ends. What a dead receiver misses is still there for the next run."""
    followers = _followers(database, settings, stop)
    with database.read() as connection:
        # Its first build is left to whoever first searches, so that no backfill waits for it.
        wanted = [SEARCH] * SEARCH.freshness(connection).begun + [REPORTING] * settings.reporting
    for derived in wanted:  # first, so that a receiver finds the tables current
        for _ in derived.refresh(database):
            pause(stop, 0)
    with ThreadPoolExecutor() as side_by_side:
        list(side_by_side.map(_drain_or_warn, followers))


def check_settings(settings: Settings) -> None:
    """So that a wrong outlet is refused before a harvest, not after it."""
    webhook_outlet(settings)
    aws_outlet(settings)


def webhook_outlet(settings: Settings) -> Webhook | None:
    if not settings.webhook_url:
        return None
    secret = settings.webhook_secret.get_secret_value() if settings.webhook_secret else None
    return Webhook(Receiver(settings.webhook_url.get_secret_value(), secret, _deadline(settings)))


def aws_outlet(settings: Settings) -> "Aws | None":
    if not (settings.s3_bucket or settings.sns_topic_arn):
        return None
    destination = checked_destination(settings.s3_bucket, settings.sns_topic_arn)
    try:
        from adapter.outlets.aws.outlet import Aws  # noqa: PLC0415  (it needs an extra)
    except ImportError:
        raise InputError(
            "The S3 and SNS outlet needs boto3. Install sierra-adapter again with the extra [aws]."
        ) from None
    return Aws(destination, stored_rule(settings), _deadline(settings))


def _followers(database: Database, settings: Settings, stop: threading.Event) -> list[Follower]:
    webhook, aws = webhook_outlet(settings), aws_outlet(settings)
    if webhook and webhook.warning:
        log.warning(webhook.warning)
    return [Follower(database, way, _backoff(settings), stop) for way in (webhook, aws) if way]


def _drain_or_warn(follower: Follower) -> None:
    try:
        follower.drain(ATTEMPTS_ONCE)
    except Undelivered as error:
        behind = f"{follower.outlet.title} is behind; the next run sends the rest"
        log.warning(behind, error=str(error))


def _deadline(settings: Settings) -> float:
    return min(settings.request_timeout.total_seconds(), LONGEST_DEADLINE)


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
