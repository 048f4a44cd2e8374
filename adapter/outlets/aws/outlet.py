"""Sends each batch of changes as objects, and then as messages that point to them."""

import threading
import time
from functools import partial

from sqlalchemy import Connection

from adapter.catalogue.feed import Change
from adapter.outlets.aws import baseline
from adapter.outlets.aws.client import MESSAGES_A_CALL, Client
from adapter.outlets.aws.destination import Destination
from adapter.outlets.aws.objects import BibObject, objects_for
from adapter.outlets.outlet import FeedOutlet, Push, Undelivered
from adapter.process.tasks import pause
from adapter.sierra.privacy import PatronRule


class Aws(FeedOutlet):
    batch_size = 200  # its objects are held in memory until it is through

    def __init__(self, destination: Destination, rule: PatronRule | None, timeout: float) -> None:
        self.fingerprint = f"{destination.bucket} {destination.topic}"
        self._rule = rule
        self._client = Client(destination, timeout)

    def prepare(self, connection: Connection, changes: list[Change], now: float) -> Push:
        highest = baseline.highest_version(now)
        objects = objects_for(connection, changes, self._rule, highest)
        # A version that has reached the clock waits out its second, so that the next is higher.
        delay = 1 - now % 1 if any(found.version == highest for found in objects) else 0
        return _Batch(self._client, objects, delay).send

    def find_bucket(self, stop: threading.Event) -> None:
        self._client.run([self._client.find_bucket], stop)

    def find_topic(self, stop: threading.Event) -> None:
        self._client.run([self._client.find_topic], stop)


class _Batch:
    """Remembers what has got through, so that a retry sends only the rest.

    A call that was given up can still end, at any time, and then counts too.
    """

    def __init__(self, client: Client, objects: list[BibObject], delay: float) -> None:
        self._client = client
        self._not_before = time.monotonic() + delay
        self._to_upload = {found.id: found for found in objects}
        self._to_publish = dict(self._to_upload)
        self._refusal = ""

    def send(self, stop: threading.Event) -> None:
        self._client.run([partial(self._upload, o) for o in list(self._to_upload.values())], stop)
        pause(stop, self._not_before - time.monotonic())
        left = list(self._to_publish.values())
        calls = (left[n : n + MESSAGES_A_CALL] for n in range(0, len(left), MESSAGES_A_CALL))
        self._client.run([partial(self._publish, call) for call in calls], stop)
        if self._to_publish:
            raise Undelivered(self._refusal)

    def _upload(self, found: BibObject) -> None:
        self._client.upload(found)
        self._to_upload.pop(found.id, None)

    def _publish(self, objects: list[BibObject]) -> None:
        refusals = self._client.publish(objects)
        for found in objects:
            if found.id in refusals:
                self._refusal = refusals[found.id]
            else:
                self._to_publish.pop(found.id, None)
