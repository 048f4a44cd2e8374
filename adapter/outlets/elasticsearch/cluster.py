"""The few requests that are made of the cluster, in the form that both products share."""

import base64
import re
import threading
from contextlib import suppress
from typing import TypeVar

import httpx
import msgspec

from adapter.errors import InputError
from adapter.outlets.elasticsearch.indexes import FIELD_ORDER, INDEXES, MAPPINGS, record_field
from adapter.outlets.elasticsearch.replies import (
    About,
    Cursor,
    Found,
    Index,
    Outcome,
    Reply,
    error_type,
)
from adapter.outlets.http import Endpoint, Peer, digest
from adapter.outlets.outlet import Undelivered
from adapter.settings import Settings
from adapter.settings.values import is_loopback, revealed

T = TypeVar("T")
HITS = 5000  # a page; the default limit is 10,000
_URL, _KEY, _CA_FILE = (f"ADAPTER_ELASTICSEARCH_{name}" for name in ("URL", "API_KEY", "CA_FILE"))
_PEER = Peer(
    "cluster",
    _URL,
    _CA_FILE,
    "https://user:password@search.example.edu:9200, with any / ? # or space in the password "
    "written as %2F %3F %23 or %20",
    "Check its load, or raise ADAPTER_REQUEST_TIMEOUT.",
)
ADVICE = {
    400: "Check that no index is closed, and its log.",
    401: f"Check the user and password in {_URL}, or {_KEY}.",
    403: "The user must be allowed to create, manage, read and write the indexes.",
    429: "It is overloaded, or its disk is full.",
}


class TooLarge(Undelivered):
    """HTTP 413."""


class Forbidden(Undelivered):
    """HTTP 403."""


class Unknown(Undelivered):
    """It has no such request, as a stand-in for a cluster may not."""


class Exists(Undelivered):
    """The index has been created already."""


class Cluster:
    def __init__(self, settings: Settings) -> None:
        if not (text := revealed(settings.elasticsearch_url)):
            raise InputError(f"{_KEY} and {_CA_FILE} need {_URL}. Set that, or make it off.")
        url = _PEER.checked_url(text)
        if "@" in url.path or "?" in text or "#" in text:  # most likely part of a password
            raise InputError(f"{_URL} must look like {_PEER.example_url}.")
        if settings.elasticsearch_ca_file and url.scheme == "http":
            raise InputError(f"{_CA_FILE} is for https. Unset it, or change {_URL}.")
        self._headers = _authorization(url, revealed(settings.elasticsearch_api_key))
        self._url = str(url.copy_with(userinfo=b"")).rstrip("/")
        self._endpoint = Endpoint(
            _PEER,
            url.host,
            settings.request_timeout.total_seconds(),
            settings.elasticsearch_ca_file,
        )
        self.names = {index: f"{settings.elasticsearch_prefix}_{index}" for index in INDEXES}
        self._all = ",".join(self.names.values())
        self.fingerprint = digest(f"{self._url} {self._all}")  # a new password resends nothing
        self.request_bytes = 5_000_000  # the most to send at once, until it says that is too much
        self.warning = None
        if url.scheme == "http" and not is_loopback(url.host):
            self.warning = f"{_URL} is plain http, so records and passwords travel unencrypted."

    def describe(self, stop: threading.Event) -> str:
        """For `check`, so it changes nothing. Raises if the adapter could not use an index."""
        try:
            version = self._ask("GET", "", About, stop).version
            name = "OpenSearch" if version.distribution == "opensearch" else "Elasticsearch"
            product = f"{name} {version.number}"
        except Forbidden:  # sending does not need that right
            product = "The cluster"
        found = self._existing(stop)
        missing = "" if len(found) == len(INDEXES) else "; `run` will create the rest"
        return f"{product} has {len(found)} of the {len(INDEXES)} indexes{missing}"

    def create_missing(self, stop: threading.Event) -> list[str]:
        """Returns the ids of all six. A write would create one too, but with no mapping."""
        found = self._existing(stop)
        for index, name in self.names.items():
            if index not in found:
                with suppress(Exists):
                    self._ask("PUT", name, Reply, stop, {"mappings": MAPPINGS[index]})
            elif not found[index].type_of(record_field(index)):
                self._ask("PUT", f"{name}/_mapping", Reply, stop, MAPPINGS[index])
        if len(found) < len(INDEXES):
            found = self._existing(stop)
        return [index.settings.get("index", {}).get("uuid", "") for index in found.values()]

    def refresh(self, stop: threading.Event) -> None:
        """A search misses whatever has been written since the last refresh."""
        with suppress(Unknown):  # if an index is missing instead, the search says so
            self._ask("POST", f"{self._all}/_refresh", Reply, stop)

    def search(
        self, index: str, query: object, after: Cursor, stop: threading.Event
    ) -> tuple[list[str], Cursor]:
        """A page of ids, in order of record, and where the next begins, if there is one."""
        sort = [record_field(index), *FIELD_ORDER.get(index, ())]
        body = {"query": query, "sort": sort, "size": HITS, "_source": False}
        body |= {"track_total_hits": False} | ({"search_after": after} if after else {})
        hits = self._ask("POST", f"{self.names[index]}/_search", Found, stop, body).hits.hits
        return [hit.id for hit in hits], hits[-1].sort if len(hits) == HITS else []

    def bulk(self, actions: list[bytes], stop: threading.Event) -> list[Outcome]:
        items = self._ask("POST", "_bulk", Reply, stop, b"".join(actions)).items
        if len(outcomes := [one for item in items for one in item.values()]) != len(actions):
            raise _not_a_cluster()
        return outcomes

    def _existing(self, stop: threading.Event) -> dict[str, Index]:
        path = f"{self._all}?ignore_unavailable=true"
        try:
            by_name = self._ask("GET", path, dict[str, Index], stop)
        except Unknown:
            return {}
        if by_name.keys() - self.names.values():
            raise Undelivered(
                "One of the indexes' names is an alias. Remove it, or change "
                "ADAPTER_ELASTICSEARCH_PREFIX."
            )
        found = {index: by_name[name] for index, name in self.names.items() if name in by_name}
        for index in found:
            if found[index].type_of(field := record_field(index)) not in (None, "keyword"):
                raise Undelivered(
                    f"In {self.names[index]}, {field} is not a keyword. Stop the service and "
                    "delete that index, and it will be rebuilt."
                )
        return found

    def _ask(
        self, method: str, path: str, shape: type[T], stop: threading.Event, body: object = None
    ) -> T:
        url, headers = f"{self._url}/{path}", self._headers | {"accept": "application/json"}
        if isinstance(body, bytes):
            headers["content-type"] = "application/x-ndjson"
            request = httpx.Request(method, url, headers=headers, content=body)
        else:
            request = httpx.Request(method, url, headers=headers, json=body)
        response = self._endpoint.ask(request, stop, read=True)
        if not response.is_success:
            raise _refusal(response)
        try:
            reply = msgspec.json.decode(response.content, type=shape)
        except ValueError:
            raise _not_a_cluster() from None
        if isinstance(reply, Reply) and (reply.shards.failed or reply.timed_out):
            raise Undelivered("Some of the cluster's shards did not answer. Check its health.")
        return reply


def _authorization(url: httpx.URL, key: str) -> dict[str, str]:
    if key and url.userinfo:
        raise InputError(f"Set {_KEY} or put a user and password in {_URL}, but not both.")
    if url.userinfo:
        return {"authorization": f"Basic {_base64(f'{url.username}:{url.password}')}"}
    encoded = _base64(key) if ":" in key else key.removeprefix("ApiKey ")
    if not re.fullmatch("[A-Za-z0-9+/=_-]*", encoded):
        raise InputError(f"{_KEY} must be the key's `encoded` value, or its id:key.")
    return {"authorization": f"ApiKey {encoded}"} if encoded else {}


def _base64(text: str) -> str:
    return base64.b64encode(text.encode(errors="surrogateescape")).decode()


def _refusal(response: httpx.Response) -> Undelivered:
    status = response.status_code
    try:
        named = error_type(msgspec.json.decode(response.content, type=Reply).error)
    except ValueError:
        named = ""
    error = _PEER.refusal(response, ADVICE.get(status), named)
    kinds = {403: Forbidden, 413: TooLarge} | dict.fromkeys((404, 405, 501), Unknown)
    kind = Exists if "already_exists" in named else kinds.get(status, Undelivered)
    return kind(str(error), error.retry_after)


def _not_a_cluster() -> Undelivered:
    return Undelivered(f"The answer is not one that Elasticsearch gives. Check {_URL}.")
