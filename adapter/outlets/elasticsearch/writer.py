"""Gets documents through the bulk API, whose HTTP 200 says nothing of any one of them."""

import threading
from collections import deque
from collections.abc import Iterable

from msgspec.json import encode
from msgspec.structs import replace

from adapter.outlets.elasticsearch.cluster import ADVICE, Cluster, TooLarge
from adapter.outlets.elasticsearch.documents import Document
from adapter.outlets.elasticsearch.progress import Refusal
from adapter.outlets.elasticsearch.replies import Outcome
from adapter.outlets.outlet import Undelivered


class Writer:
    """For one batch. It remembers what has got through, so that a retry sends only the rest.

    The version is the time, so a request that was given up cannot land late and undo a newer one.
    """

    def __init__(self, cluster: Cluster, now: float) -> None:
        self.refused: dict[tuple[str, str], Refusal] = {}  # by index and id
        self._cluster = cluster
        self._version = {"version": int(now * 1_000_000), "version_type": "external_gte"}
        self._waiting: deque[tuple[Document, bytes]] = deque()
        self._to_retry: list[tuple[Document, bytes]] = []

    def add(self, documents: Iterable[Document]) -> None:
        self._waiting += ((document, self._action(document)) for document in documents)

    def write(self, stop: threading.Event) -> None:
        """Raises Undelivered if any document is worth sending again."""
        self._waiting += self._to_retry
        self._to_retry, failure = [], None
        while actions := self._next_request():
            try:
                outcomes = self._cluster.bulk(actions, stop)
            except TooLarge:
                if len(actions) > 1:
                    self._cluster.request_bytes = sum(map(len, actions)) // 2
                    continue
                outcomes = [Outcome(413)]
            for outcome in outcomes:
                if not self._settle(self._waiting.popleft(), outcome):
                    failure = outcome
        if failure:
            raise Undelivered(
                f"The cluster put off {len(self._to_retry):,} of the documents: {failure}. "
                + ADVICE.get(failure.status, "Check its log.")
            )

    def _next_request(self) -> list[bytes]:
        actions, size = list[bytes](), 0
        for _, action in self._waiting:
            size += len(action)
            if actions and size > self._cluster.request_bytes:
                break
            actions.append(action)
        return actions

    def _settle(self, sent: tuple[Document, bytes], outcome: Outcome) -> bool:
        """False if it must be sent again."""
        document, action = sent
        # Deleting what is not there gives 404, with no error.
        if not outcome.error and (outcome.status < 300 or outcome.status == 404):
            return True
        if outcome.status in (400, 413):
            place = self._cluster.names[document.index], document.id
            self.refused.setdefault(place, Refusal(*place, document.record, str(outcome)))
            if document.source:  # or the index would go on showing an older version as current
                self.add([replace(document, source=None)])
            return True
        if outcome.status == 409:
            # Either another service has taken over, which the follower looks for before it
            # retries, or the clock has gone back. Then the version there must be overruled.
            action = self._action(document, versioned=False)
        self._to_retry.append((document, action))
        return False

    def _action(self, document: Document, *, versioned: bool = True) -> bytes:
        target = {"_index": self._cluster.names[document.index], "_id": document.id}
        command = target | self._version if versioned else target
        if document.source is None:
            return encode({"delete": command}) + b"\n"
        return b"%s\n%s\n" % (encode({"index": command}), document.source.encode())
