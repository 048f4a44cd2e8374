"""The bucket and the topic."""

import re
from dataclasses import dataclass

from adapter.errors import InputError
from adapter.outlets.outlet import Undelivered

_BUCKET = re.compile(r"[\w.-]{3,255}", re.ASCII)  # the oldest buckets may have capitals
_TOPIC = re.compile(
    r"arn:aws[a-z-]*:sns:(?P<region>[a-z]+(-[a-z]+)+-\d+):\d{12}:[\w-]{1,256}(\.fifo)?", re.ASCII
)


class Denied(Undelivered):
    """The credentials lack a right to one of them."""


@dataclass(frozen=True)
class Destination:
    bucket: str
    topic: str
    region: str  # the topic's


def checked_destination(bucket: str | None, topic: str | None) -> Destination:
    if not (bucket and topic):
        missing = "ADAPTER_SNS_TOPIC_ARN" if bucket else "ADAPTER_S3_BUCKET"
        raise InputError(
            f"The S3 and SNS outlet needs {missing} too. Set both ADAPTER_S3_BUCKET and "
            "ADAPTER_SNS_TOPIC_ARN, or neither."
        )
    if not _BUCKET.fullmatch(bucket):
        raise InputError(
            "ADAPTER_S3_BUCKET must be a bucket's name alone, like sierra-transformables, "
            "with no s3:// and no folder."
        )
    if not (parts := _TOPIC.fullmatch(topic)):
        raise InputError(
            "ADAPTER_SNS_TOPIC_ARN must be a topic's ARN, like "
            "arn:aws:sns:eu-west-1:123456789012:sierra. `aws sns list-topics` shows yours."
        )
    return Destination(bucket, topic, parts["region"])
