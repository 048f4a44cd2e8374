"""How far the webhook, and the S3 and SNS outlet, have followed the feed."""

from collections.abc import Iterator

from sqlalchemy import Connection, func, select

from adapter.outlets.aws.numbers import odd_numbers
from adapter.settings import Settings
from adapter.status.failing import error_of
from adapter.status.shapes import AwsStatus, Failing, OutletStatus, Problem
from adapter.store import state
from adapter.store.schema import transformables


def webhook_status(
    connection: Connection, settings: Settings, failures: list[Failing]
) -> OutletStatus | None:
    return _progress(connection, "webhook", failures, is_set=bool(settings.webhook_url))


def aws_status(
    connection: Connection, settings: Settings, failures: list[Failing]
) -> AwsStatus | None:
    if not (sent := _progress(connection, "aws", failures, is_set=bool(settings.s3_bucket))):
        return None
    return AwsStatus(sent.position, sent.backlog, sent.error, odd_numbers(connection))


def outlet_problems(webhook: OutletStatus | None, aws: OutletStatus | None) -> Iterator[Problem]:
    for title, outlet in (("webhook", webhook), ("S3 and SNS outlet", aws)):
        if outlet and outlet.error:
            message = f"The {title} is {outlet.backlog:,} changes behind: {outlet.error}"
            yield Problem(message, "sierra-adapter run")


def _progress(
    connection: Connection, name: str, failures: list[Failing], *, is_set: bool
) -> OutletStatus | None:
    sent = state.get(connection, name)
    if not is_set and not state.get(connection, f"has_{name}", sent is not None):
        return None  # never set, or the service last started without it
    position = sent["position"] if sent else 0
    backlog = connection.scalar(select(func.count()).where(transformables.c.sequence > position))
    return OutletStatus(position, backlog or 0, error_of(failures, [name]))
