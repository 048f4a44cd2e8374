"""The only place that knows boto3. Its errors can quote a request, so no message here has them."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import boto3
from botocore import exceptions
from botocore.config import Config
from msgspec.json import encode

from adapter.outlets.aws.destination import Denied, Destination
from adapter.outlets.aws.objects import BibObject
from adapter.outlets.outlet import Undelivered
from adapter.process.tasks import run_all

MESSAGES_A_CALL = 10  # SNS's limit. Ten pointers are far below its other one, 256 KiB

_CONNECTIONS = 16
_PATIENCE = 4  # time-outs, which leaves room for boto3's own three tries
_DENIED = ("AccessDenied", "AuthorizationError", "403")
_BAD_KEYS = (
    *("ExpiredToken", "ExpiredTokenException", "InvalidToken", "TokenRefreshRequired"),
    *("InvalidAccessKeyId", "InvalidClientTokenId", "SignatureDoesNotMatch"),
)
_KEYS = "Check the AWS credentials, and this machine's clock."
_NETWORK = "Check the network, and any AWS_ENDPOINT_URL or HTTPS_PROXY."
_ADVICE = {
    **dict.fromkeys(("NoSuchBucket", "404"), "Create the bucket, or correct ADAPTER_S3_BUCKET."),
    "NotFound": "Create the topic, or correct ADAPTER_SNS_TOPIC_ARN.",
    "AccessDenied": "Allow s3:PutObject on the bucket, and the use of any KMS key that it has.",
    "AuthorizationError": "Allow sns:Publish on the topic.",
    "KMSAccessDenied": "Allow the use of the topic's KMS key.",
    **dict.fromkeys((*_BAD_KEYS, "RequestTimeTooSkewed"), _KEYS),
}


class Client:
    """Any call can block, so callers make them through `run`."""

    def __init__(self, destination: Destination, timeout: float) -> None:
        self._to = destination
        self._patience = _PATIENCE * timeout
        self._config = Config(
            connect_timeout=timeout,
            read_timeout=timeout,
            max_pool_connections=_CONNECTIONS,
            retries={"mode": "standard"},
        )
        self._clients: dict[str, Any] = {}
        self._connecting = threading.Lock()

    def run(self, calls: Sequence[Callable[[], None]], stop: threading.Event) -> None:
        """Several at a time. boto3 times each read, so it would wait for ever on a trickle."""
        try:
            run_all(calls, _CONNECTIONS, stop, self._patience)
        except TimeoutError:
            raise Undelivered(
                f"AWS did not finish a request within {self._patience:g}s. {_NETWORK}"
            ) from None

    def upload(self, found: BibObject) -> None:
        content = {"Body": found.body, "ContentType": "application/json"}
        self._call("s3", "put_object", Bucket=self._to.bucket, Key=found.key, **content)

    def publish(self, objects: Sequence[BibObject]) -> dict[str, str]:
        """Returns why each message that failed did so, by bib. The reply is HTTP 200 even then."""
        entries = [self._entry(found) for found in objects]
        reply = self._call(
            "sns", "publish_batch", TopicArn=self._to.topic, PublishBatchRequestEntries=entries
        )
        sent = {entry.get("Id") for entry in reply.get("Successful", ())}
        codes = {entry.get("Id"): entry.get("Code") for entry in reply.get("Failed", ())}
        return {o.id: _refusal("SNS", codes.get(o.id)) for o in objects if o.id not in sent}

    def find_bucket(self) -> None:
        self._call("s3", "head_bucket", Bucket=self._to.bucket)

    def find_topic(self) -> None:
        self._call("sns", "get_topic_attributes", TopicArn=self._to.topic)

    def _entry(self, found: BibObject) -> dict[str, str]:
        location = {"bucket": self._to.bucket, "key": found.key}
        message = encode({"id": found.id, "location": location, "version": found.version})
        entry = {"Id": found.id, "Subject": "Sierra merger", "Message": message.decode()}
        if self._to.topic.endswith(".fifo"):
            entry |= {"MessageGroupId": found.id, "MessageDeduplicationId": found.key}
        return entry

    def _call(self, service: str, operation: str, **arguments: object) -> Any:
        try:
            return getattr(self._client(service), operation)(**arguments)
        except exceptions.ClientError as error:
            code = error.response.get("Error", {}).get("Code")
            if code in _BAD_KEYS or code in _DENIED:
                with self._connecting:  # a session reads the credentials file only once
                    self._clients = {}
            kind = Denied if code in _DENIED else Undelivered
            raise kind(_refusal(service.upper(), code)) from None
        except Exception as error:  # boto3 has several trees, and none may end the harvest
            raise Undelivered(_trouble(service.upper(), error)) from None

    def _client(self, service: str) -> Any:
        """Made on first use, since looking for credentials can ask the network, and can fail."""
        with self._connecting:  # threads can share a client, but not a session
            if not self._clients:
                session = boto3.Session()
                if not session.get_credentials():  # a client made now would never look again
                    raise exceptions.NoCredentialsError
                regions = {"s3": session.region_name or self._to.region, "sns": self._to.region}
                self._clients = {
                    name: session.client(name, region, config=self._config)
                    for name, region in regions.items()
                }
            return self._clients[service]


def _refusal(service: str, code: str | None) -> str:
    advice = _ADVICE.get(code or "", "If that goes on, see what AWS's manual says of it.")
    return f"{service} answered {code or 'with no result'}. {advice}"


def _trouble(service: str, error: Exception) -> str:
    if isinstance(error, exceptions.NoCredentialsError | exceptions.PartialCredentialsError):
        return (
            "No AWS credentials were found. Give this machine a role, or set AWS_ACCESS_KEY_ID "
            "and AWS_SECRET_ACCESS_KEY in the environment (not in .env)."
        )
    if isinstance(error, exceptions.SSLError):
        return f"{service}'s certificate is not trusted. Name its authority in AWS_CA_BUNDLE."
    if isinstance(error, exceptions.ConnectionError | exceptions.HTTPClientError):
        return f"Cannot reach {service} ({type(error).__name__}). {_NETWORK}"
    return (
        f"Cannot use {service} ({type(error).__name__}). Check AWS_PROFILE, AWS_ENDPOINT_URL, "
        "the other AWS_ variables, and the files in ~/.aws."
    )
