"""The shapes of the JSON replies, for the OpenAPI description.

Records are sent as the text that was stored, so FastAPI never sees a model of them. A test decodes
real replies with these shapes instead.
"""

from datetime import datetime
from typing import Any

from fastapi import FastAPI
from msgspec import Struct
from msgspec.json import schema_components

from adapter.catalogue.feed import Change
from adapter.derived import Freshness
from adapter.harvest.coverage import Window
from adapter.search.results import FoundItem, Result
from adapter.status.shapes import Status

_REFERENCE = "#/components/schemas/{name}"


class Error(Struct):
    """The cause and the remedy."""

    error: str


class Health(Struct):
    healthy: bool
    reason: str


class Windows(Struct):
    """`next` is the `after` of the following page, and null on the last."""

    windows: list[Window]
    next: int | None


class Changes(Struct):
    """Ask again with the last `sequence` as `after`. An empty list means that you are current."""

    changes: list[Change]


class Results(Struct):
    """`more` says that the limit left some out. `loose_items` match, but are on no bib."""

    results: list[Result]
    more: bool
    loose_items: list[FoundItem]
    index: Freshness


class Identifier(Struct, rename="camel"):
    identifier_scheme: str
    value: str
    type: str


class Record(Struct, rename="camel"):
    """`data` is the record as Sierra sent it."""

    id: str
    data: dict[str, Any]
    modified_date: datetime


class LinkedRecord(Record):
    """An item, holdings record or order, with the bibs that it is on and those that it has left."""

    bib_ids: list[str]
    unlinked_bib_ids: list[str]


class IdentifiedRecord(LinkedRecord):
    identifiers: list[Identifier]


class LinkedRecords(Struct):
    """`next` is the `after` of the following page, and null on the last."""

    records: list[LinkedRecord]
    total: int
    next: int | None


class Transformable(Struct, rename="camel"):
    """A bib with everything now attached to it. `maybeBibRecord` is null until the bib arrives."""

    sierra_id: str
    maybe_bib_record: Record | None
    item_records: dict[str, LinkedRecord]
    holdings_records: dict[str, LinkedRecord]
    order_records: dict[str, LinkedRecord]
    modified_time: datetime
    version: int
    sequence: int
    identifiers: list[Identifier]


_REPLIES = (
    Error,
    Health,
    Status,
    Windows,
    Changes,
    Transformable,
    IdentifiedRecord,
    LinkedRecords,
    Results,
)


def shape(reply: type[Struct], description: str) -> dict[str, Any]:
    """An entry for a route's `responses`."""
    schema = {"$ref": _REFERENCE.format(name=reply.__name__)}
    return {"description": description, "content": {"application/json": {"schema": schema}}}


FAILURES: dict[int | str, dict[str, Any]] = {
    "4XX": shape(Error, "A bad parameter, an unknown record, or no right to ask."),
    503: shape(Error, "The database is unavailable, or too many requests are waiting."),
}


def add_shapes(app: FastAPI, *, secured: bool) -> None:
    routes_alone = app.openapi

    def described() -> dict[str, Any]:
        schemes = {name: {"type": "http", "scheme": name} for name in ("bearer", "basic")}
        schemas = schema_components(_REPLIES, ref_template=_REFERENCE)[1]
        description = routes_alone()
        schemas |= description.get("components", {}).get("schemas", {})
        return description | {
            "components": {"schemas": schemas, "securitySchemes": schemes},
            "security": [{name: []} for name in schemes if secured],
        }

    app.openapi = described  # type: ignore[method-assign]
