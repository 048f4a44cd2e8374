"""The S3 and SNS outlet's settings, check and status, none of which needs boto3 to be imported."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from adapter.errors import AdapterError, InputError
from adapter.finding import Finding
from adapter.outlets.aws.baseline import raise_after_restore
from adapter.outlets.aws.destination import Denied, checked_destination
from adapter.outlets.aws.numbers import odd_numbers, odd_numbers_note
from adapter.outlets.kind import OutletKind, OutletStatus, deadline
from adapter.settings import Settings
from adapter.sierra.privacy import stored_rule
from adapter.store.database import Database

if TYPE_CHECKING:
    from adapter.outlets.aws.outlet import Aws


class AwsStatus(OutletStatus):
    odd_numbers: list[str]  # the first few records whose numbers are not seven digits long

    def warnings(self) -> list[str]:
        return [odd_numbers_note(self.odd_numbers)] if self.odd_numbers else []


class AwsKind(OutletKind):
    name, heading, title = "aws", "S3 and SNS", "S3 and SNS outlet"

    def is_set(self, settings: Settings) -> bool:
        return bool(settings.s3_bucket or settings.sns_topic_arn)

    def open(self, settings: Settings) -> "Aws":
        destination = checked_destination(settings.s3_bucket, settings.sns_topic_arn)
        try:
            from adapter.outlets.aws.outlet import Aws  # noqa: PLC0415  (it needs an extra)
        except ImportError:
            raise InputError(
                "The S3 and SNS outlet needs boto3. Install sierra-adapter again with the "
                "extra [aws]."
            ) from None
        return Aws(destination, stored_rule(settings), deadline(settings))

    def check(
        self, settings: Settings, database: Database, stop: threading.Event
    ) -> Iterator[Finding]:
        """It only looks, since a trial message would reach the pipeline."""
        aws = self.open(settings)
        for subject, name, find, right in (
            ("s3", settings.s3_bucket, aws.find_bucket, "s3:ListBucket"),
            ("sns", settings.sns_topic_arn, aws.find_topic, "sns:GetTopicAttributes"),
        ):
            try:
                find(stop)
                yield Finding(subject, True, f"{name} exists")
            except Denied:
                need = f"To look at {name}, the credentials need {right}. Sending does not need it."
                yield Finding(subject, True, need, warning=True)
            except AdapterError as error:
                yield Finding(subject, False, str(error))
        with suppress(AdapterError), database.read() as connection:  # it has a check of its own
            if odd := odd_numbers(connection):
                yield Finding(self.name, True, odd_numbers_note(odd), warning=True)

    def status(self, connection: Connection, error: str | None) -> AwsStatus:
        sent = super().status(connection, error)
        return AwsStatus(sent.position, sent.backlog, error, odd_numbers(connection))

    def after_restore(self, database: Database) -> None:
        raise_after_restore(database)
