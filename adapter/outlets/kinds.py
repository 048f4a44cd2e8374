"""The one list of the outlets that changes are pushed to."""

import threading
from collections.abc import Iterator

from sqlalchemy import Connection

from adapter.errors import AdapterError
from adapter.finding import Finding
from adapter.outlets.aws.kind import AwsKind
from adapter.outlets.elasticsearch.kind import ElasticsearchKind
from adapter.outlets.kind import OutletKind
from adapter.outlets.webhook import WebhookKind
from adapter.settings import Settings
from adapter.store import state
from adapter.store.database import Database

KINDS = (WebhookKind(), AwsKind(), ElasticsearchKind())


def configured(settings: Settings) -> list[OutletKind]:
    return [kind for kind in KINDS if kind.is_set(settings)]


def remember_configured(connection: Connection, settings: Settings) -> None:
    """For `status`, which may be run without the service's settings."""
    for kind in KINDS:
        state.put(connection, f"has_{kind.name}", kind.is_set(settings))


def is_in_use(kind: OutletKind, connection: Connection, settings: Settings) -> bool:
    """By these settings, or by those that the service last started with."""
    has_sent = state.get(connection, kind.name) is not None
    return kind.is_set(settings) or state.get(connection, f"has_{kind.name}", has_sent)


def check_outlets(
    settings: Settings, database: Database, stop: threading.Event
) -> Iterator[Finding]:
    for kind in configured(settings):
        try:
            yield from kind.check(settings, database, stop)
        except AdapterError as error:
            yield Finding(kind.name, False, str(error))
