"""What the service does for downstream systems, beside harvesting and never in its way."""

import threading
from functools import partial
from typing import TYPE_CHECKING

import structlog

from adapter.catalogue.feed import POLL_SECONDS
from adapter.errors import InputError
from adapter.outlets.aws.destination import checked_destination
from adapter.outlets.follower import Follower
from adapter.outlets.receiver import Receiver
from adapter.outlets.webhook import Webhook
from adapter.process.backoff import Backoff
from adapter.reports.tables.build import REPORTING
from adapter.search.index import SEARCH
from adapter.service.chores import Chore
from adapter.settings import Settings
from adapter.sierra.privacy import stored_rule
from adapter.store.database import Database

if TYPE_CHECKING:
    from adapter.outlets.aws.outlet import Aws

log = structlog.get_logger()

LONGEST_DEADLINE = 30
LONGEST_WAIT = 300


def chores(
    database: Database, settings: Settings, stop: threading.Event, *, once: bool = False
) -> list[Chore]:
    """Wrong settings are refused now, before any starts."""
    found = []
    for derived in [SEARCH, REPORTING] if settings.reporting else [SEARCH]:
        # A one-off run leaves the first build of the index to whoever first searches.
        keep = partial(derived.keep_current, database, stop, begin=not once or derived is REPORTING)
        found.append(Chore(derived.name, keep, POLL_SECONDS))
    webhook, aws = webhook_outlet(settings), aws_outlet(settings)
    if webhook and webhook.warning:
        log.warning(webhook.warning)
    longest = min(settings.window_interval.total_seconds(), LONGEST_WAIT)
    backoff = Backoff(settings.retry_wait.total_seconds(), longest)
    for outlet in filter(None, (webhook, aws)):
        follower = Follower(database, outlet, backoff, stop)
        found.append(Chore(outlet.name, follower.drain, POLL_SECONDS, follower.last_round))
    return found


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


def _deadline(settings: Settings) -> float:
    return min(settings.request_timeout.total_seconds(), LONGEST_DEADLINE)
