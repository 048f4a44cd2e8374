"""Sends each batch of changes as one signed request."""

from functools import partial

from msgspec.json import encode
from sqlalchemy import Connection

from adapter.catalogue.feed import Change
from adapter.outlets.follower import Outlet, Send
from adapter.outlets.receiver import Receiver

BATCH = 500  # about 55 KB, within the body limit that common web frameworks start with


class Webhook(Outlet):
    name = "webhook"
    title = "the webhook"

    def __init__(self, receiver: Receiver) -> None:
        self.batch_size = BATCH
        self.fingerprint = receiver.fingerprint
        self.warning = receiver.warning
        self._receiver = receiver

    def prepare(self, connection: Connection, changes: list[Change], now: float) -> Send:
        """A retry repeats this very body, though the feed moves on, so that it keeps its id."""
        return partial(self._receiver.post, encode({"changes": changes}).decode())
