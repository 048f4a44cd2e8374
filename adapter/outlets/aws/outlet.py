"""Sends each batch of changes as objects, and then as messages that point to them."""

import threading
from functools import partial

from sqlalchemy import Connection

from adapter.catalogue.feed import Change
from adapter.outlets.aws import baseline
from adapter.outlets.aws.client import CONNECTIONS, MESSAGES_A_CALL, Client
from adapter.outlets.aws.destination import Destination
from adapter.outlets.aws.objects import BibObject, objects_for
from adapter.outlets.follower import Outlet, Send, Undelivered
from adapter.process.tasks import run_all
from adapter.sierra.privacy import PatronRule


class Aws(Outlet):
    name = "aws"
    title = "the S3 and SNS outlet"
    batch_size = 200  # its objects are held in memory until it is through

    def __init__(self, destination: Destination, rule: PatronRule | None, timeout: float) -> None:
        self.fingerprint = f"{destination.bucket} {destination.topic}"
        self._rule = rule
        self._client = Client(destination, timeout)

    def begin(self, connection: Connection, now: float) -> None:
        baseline.begin(connection, now)

    def prepare(self, connection: Connection, changes: list[Change]) -> Send:
        return _Batch(self._client, objects_for(connection, changes, self._rule)).send

    def find_bucket(self, stop: threading.Event) -> None:
        run_all([self._client.find_bucket], 1, stop)

    def find_topic(self, stop: threading.Event) -> None:
        run_all([self._client.find_topic], 1, stop)


class _Batch:
    """Remembers what has got through, so that a retry sends only the rest."""

    def __init__(self, client: Client, objects: list[BibObject]) -> None:
        self._client = client
        self._to_upload = {found.id: found for found in objects}
        self._to_publish = dict(self._to_upload)
        self._refusal = ""

    def send(self, stop: threading.Event) -> None:
        run_all([partial(self._upload, o) for o in self._to_upload.values()], CONNECTIONS, stop)
        left = list(self._to_publish.values())
        calls = (left[n : n + MESSAGES_A_CALL] for n in range(0, len(left), MESSAGES_A_CALL))
        run_all([partial(self._publish, call) for call in calls], CONNECTIONS, stop)
        if self._to_publish:
            raise Undelivered(self._refusal)

    def _upload(self, found: BibObject) -> None:
        self._client.upload(found)
        del self._to_upload[found.id]

    def _publish(self, objects: list[BibObject]) -> None:
        refusals = self._client.publish(objects)
        for found in objects:
            if found.id in refusals:
                self._refusal = refusals[found.id]
            else:
                del self._to_publish[found.id]
