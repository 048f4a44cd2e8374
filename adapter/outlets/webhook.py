"""Sends each batch of changes as one signed request."""

from functools import partial
from typing import TYPE_CHECKING

from msgspec.json import encode
from sqlalchemy import Connection

from adapter.catalogue.feed import Change
from adapter.outlets.kind import OutletKind, deadline
from adapter.outlets.outlet import FeedOutlet, Push
from adapter.settings import Settings
from adapter.settings.values import revealed

if TYPE_CHECKING:
    from adapter.outlets.receiver import Receiver

BATCH = 500  # about 55 KB, within the body limit that common web frameworks start with


class Webhook(FeedOutlet):
    def __init__(self, receiver: "Receiver") -> None:
        self.batch_size = BATCH
        self.fingerprint = receiver.fingerprint
        self.warning = receiver.warning
        self._receiver = receiver

    def prepare(self, connection: Connection, changes: list[Change], now: float) -> Push:
        """A retry repeats this very body, though the feed moves on, so that it keeps its id."""
        return partial(self._receiver.post, encode({"changes": changes}).decode())


class WebhookKind(OutletKind):
    name, heading, title = "webhook", "Webhook", "webhook"

    def is_set(self, settings: Settings) -> bool:
        return bool(settings.webhook_url)

    def open(self, settings: Settings) -> Webhook:
        from adapter.outlets.receiver import Receiver  # noqa: PLC0415  (httpx is slow to import)

        url, secret = revealed(settings.webhook_url), revealed(settings.webhook_secret)
        return Webhook(Receiver(url, secret, deadline(settings)))
