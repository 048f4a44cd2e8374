"""The parts of the cluster's replies that are read.

An error's reason can quote a document, so only its status and its type are ever repeated.
"""

import re
from typing import Any

import msgspec

Cursor = list[Any]  # a place among sorted hits, or empty


class Outcome(msgspec.Struct):
    """Of one action in a bulk request."""

    status: int
    error: Any = None

    def __str__(self) -> str:
        return f"HTTP {self.status}{error_type(self.error)}"


class _Hit(msgspec.Struct):
    id: str = msgspec.field(name="_id")
    sort: Cursor = []


class _Hits(msgspec.Struct):
    hits: list[_Hit]


class _Shards(msgspec.Struct):
    failed: int = 0


class Reply(msgspec.Struct):
    """Each kind of request fills its own part."""

    items: list[dict[str, Outcome]] = []
    shards: _Shards = msgspec.field(name="_shards", default_factory=_Shards)
    timed_out: bool = False
    error: Any = None


class Found(Reply, kw_only=True):
    hits: _Hits


class Index(msgspec.Struct):
    settings: dict[str, dict[str, Any]] = {}
    mappings: dict[str, Any] = {}

    def type_of(self, path: str) -> str | None:
        mapping = self.mappings
        for name in path.split("."):
            mapping = (mapping.get("properties") or mapping.get("fields") or {}).get(name, {})
        return mapping.get("type")


class _Version(msgspec.Struct):
    number: str
    distribution: str = "elasticsearch"


class About(msgspec.Struct):
    version: _Version


def error_type(error: object) -> str:
    name = str(error.get("type")) if isinstance(error, dict) else ""
    return f" ({name})" if re.fullmatch("[a-z_]{1,60}_exception", name) else ""
