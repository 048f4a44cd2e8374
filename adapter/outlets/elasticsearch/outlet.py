"""Sends each record that has changed, and deletes the documents that it no longer has.

It follows the records and not the feed, which lacks those on no bib and cannot say which of a
bib's items changed. What to delete is asked of the cluster, so nothing has to be remembered.
"""

import threading
from collections.abc import Iterator
from functools import partial
from typing import Any

import structlog
from msgspec.structs import replace
from sqlalchemy import Connection, select

from adapter.derived import any_after, records_after
from adapter.ids.record import system_number
from adapter.model import RECORD_TYPES
from adapter.outlets.elasticsearch.cluster import Cluster
from adapter.outlets.elasticsearch.documents import (
    Document,
    documents_for,
    record_of,
    removal,
)
from adapter.outlets.elasticsearch.indexes import FIELD_ORDER, record_field
from adapter.outlets.elasticsearch.progress import Progress
from adapter.outlets.elasticsearch.writer import Writer
from adapter.outlets.outlet import Outlet, Send, Sent
from adapter.settings import Settings
from adapter.sierra.privacy import stored_rule
from adapter.store import bulk, schema
from adapter.store.database import Database

log = structlog.get_logger()

BATCH = 200  # records. Their documents are held in memory until they are through


class Elasticsearch(Outlet):
    def __init__(self, settings: Settings) -> None:
        self.cluster, self._rule = Cluster(settings), stored_rule(settings)
        self.fingerprint, self.warning = self.cluster.fingerprint, self.cluster.warning
        self._has_seen_indexes = False  # they may have been deleted since the last run

    def is_behind(self, connection: Connection, progress: dict[str, Any]) -> bool:
        done = Progress.load(connection, progress)
        return (
            not self._has_seen_indexes or bool(done.to_search) or any_after(connection, done.last)
        )

    def next_batch(
        self, database: Database, connection: Connection, progress: dict[str, Any]
    ) -> Send:
        done = Progress.load(connection, progress)
        batch = _Batch(self.cluster, done, database.now(connection))
        send: Send | None
        if not self._has_seen_indexes:
            send = None
        elif changed := records_after(connection, done.last, BATCH):
            records = list(changed.values())
            batch.documents = list(documents_for(connection, records, self._rule))
            batch.records = {system_number(record.type, int(record.id)) for record in records}
            batch.after = replace(done, last=max(changed))
            send = batch.send
        else:
            send = partial(batch.remove_forgotten, database)
        return partial(self._send, done, send)

    def _send(self, done: Progress, send: Send | None, stop: threading.Event) -> Sent:
        sent = Sent(0, done.to_store())
        indexes = self.cluster.create_missing(stop)
        self._has_seen_indexes = True
        if send and indexes == done.indexes:
            sent = send(stop)
            indexes = self.cluster.create_missing(stop)  # one may have gone meanwhile
        if indexes != done.indexes:
            return Sent(0, Progress.start(indexes, done.restored).to_store())
        return sent


class _Batch:
    def __init__(self, cluster: Cluster, after: Progress, now: float) -> None:
        self.records: set[str] = set()  # those whose every document is among `documents`
        self.documents: list[Document] = []
        self.after = after  # the progress, once it is through
        self._cluster = cluster
        self._writer = Writer(cluster, now)
        self._is_writing = False

    def send(self, stop: threading.Event) -> Sent:
        if not self._is_writing:
            self._writer.add([*self.documents, *self._stale_fields(stop)])
            self._is_writing = True
        self._writer.write(stop)
        if refused := list(self._writer.refused.values()):
            records = " ".join(dict.fromkeys(refusal.record for refusal in refused))
            log.warning("elasticsearch refused", records=records, reason=refused[0].reason)
        sent = {(self._cluster.names[it.index], it.id) for it in self.documents}
        settled = [
            it
            for it in self.after.refused
            if it.record in self.records or (it.index, it.id) in sent
        ]
        return Sent(len(self.records), self.after.with_refusals(refused, settled).to_store())

    def remove_forgotten(self, database: Database, stop: threading.Event) -> Sent:
        """Of the records in the next page of an index, those that the copy does not have."""
        if not self.records:  # else this is a retry
            index, *others = self.after.to_search
            self._cluster.refresh(stop)
            query = {"exists": {"field": record_field(index)}}
            ids, cursor = self._cluster.search(index, query, self.after.searched_to, stop)
            listed = {record for id in ids if (record := record_of(index, id))}
            with database.read() as connection:
                self.documents = [removal(*record) for record in _not_held(connection, listed)]
            self.records = {document.record for document in self.documents}
            to_search = self.after.to_search if cursor else others
            self.after = replace(self.after, to_search=to_search, searched_to=cursor)
        return self.send(stop)

    def _stale_fields(self, stop: threading.Event) -> Iterator[Document]:
        if not self.records:
            return
        wanted = {(document.index, document.id) for document in self.documents}
        self._cluster.refresh(stop)
        for index in FIELD_ORDER:
            query = {"terms": {record_field(index): sorted(self.records)}}
            ids, cursor = self._cluster.search(index, query, [], stop)
            while cursor:
                more, cursor = self._cluster.search(index, query, cursor, stop)
                ids += more
            for id in ids:
                record = None if (index, id) in wanted else record_of(index, id)
                # The search alone is not trusted to say what may be deleted.
                if record and (number := system_number(*record)) in self.records:
                    yield Document(index, id, number, None)


def _not_held(connection: Connection, listed: set[tuple[str, int]]) -> list[tuple[str, int]]:
    type_name, id = schema.documents.c.record_type, schema.documents.c.id
    numbers = bulk.among(connection, id, {number for _, number in listed})
    held = select(type_name, id).where(type_name.in_(RECORD_TYPES), numbers)
    return sorted(listed - set(bulk.read(connection, held, tuple[str, int])))
