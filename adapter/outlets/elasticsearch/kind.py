"""The Elasticsearch outlet's settings, check and status."""

import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from adapter.finding import Finding
from adapter.outlets.elasticsearch.progress import Progress, Refusal, note_restore
from adapter.outlets.kind import Gauge, OutletKind, OutletStatus
from adapter.settings import Settings
from adapter.store import state
from adapter.store.database import Database
from adapter.words import counted

if TYPE_CHECKING:
    from adapter.outlets.elasticsearch.outlet import Elasticsearch

_SHOWN = 5


class ElasticsearchStatus(OutletStatus):
    refused: list[Refusal]
    more_refused: bool  # some have been left out of that list

    def warnings(self) -> list[str]:
        lines = [f"{it.record}: {it.index}/{it.id}, {it.reason}" for it in self.refused[:_SHOWN]]
        if self.refused:
            count = counted(len(self.refused), "document")
            lines.insert(0, f"The cluster refused {count}. Editing a record sends it again.")
        if self.more_refused:
            lines.append("It refused more than are counted. Delete an index to send all again.")
        return lines


class ElasticsearchKind(OutletKind):
    name, heading, title = "elasticsearch", "Elasticsearch", "Elasticsearch outlet"

    def is_set(self, settings: Settings) -> bool:
        if "elasticsearch_url" in settings.model_fields_set:
            return bool(settings.elasticsearch_url)
        return bool(settings.elasticsearch_api_key or settings.elasticsearch_ca_file)  # to refuse

    def open(self, settings: Settings) -> "Elasticsearch":
        from adapter.outlets.elasticsearch import outlet  # noqa: PLC0415  (httpx is slow to import)

        return outlet.Elasticsearch(settings)

    def check(
        self, settings: Settings, database: Database, stop: threading.Event
    ) -> Iterator[Finding]:
        yield from super().check(settings, database, stop)
        yield Finding(self.name, True, self.open(settings).cluster.describe(stop))

    def status(self, connection: Connection, error: str | None) -> ElasticsearchStatus:
        done = Progress.load(connection, state.get(connection, self.name, {}))
        return ElasticsearchStatus(
            done.last.revision, done.backlog(connection), error, done.refused, done.more_refused
        )

    def gauges(self, status: OutletStatus | None) -> Iterator[Gauge]:
        yield from super().gauges(status)
        refused = 0
        if isinstance(status, ElasticsearchStatus):
            refused = len(status.refused) + status.more_refused
        yield "refused", "Documents that the cluster refused for good, at the least.", refused

    def after_restore(self, database: Database) -> None:
        note_restore(database)
