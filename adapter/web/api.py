"""The JSON API."""

from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Response
from msgspec import Raw
from sqlalchemy import Connection

from adapter.catalogue.feed import changes_after
from adapter.catalogue.links import feed_entry, link_counts, linked_ids
from adapter.catalogue.lookup import RecordRef, identified_json, meanings
from adapter.catalogue.transformables import get_records
from adapter.harvest.coverage import list_windows
from adapter.model import BIBS, RECORD_TYPES, TypeName
from adapter.search.find import USUAL_LIMIT, By, find
from adapter.search.index import SEARCH
from adapter.status.shapes import Status
from adapter.web import openapi
from adapter.web.openapi import shape
from adapter.web.replies import json_reply
from adapter.web.source import Copy, Source

routes = APIRouter(prefix="/api", tags=["api"], responses=openapi.FAILURES)

ChildName = Literal["items", "holdings", "orders"]
State = Literal["pending", "running", "complete", "failed"]
Id = Annotated[str, Path(description="A record number, a key, a database id or an API URL.")]
After = Annotated[int, Query(ge=0, lt=2**63, description="Where the previous page ended.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most entries in a page.")]


@routes.get("/status", responses={200: shape(Status, "Healthy or not.")})
def status(copy: Copy) -> Response:
    """Coverage, gaps, lag, counts and problems, as `status --json` prints them."""
    return json_reply(copy.snapshot().status)


@routes.get("/windows", responses={200: shape(openapi.Windows, "A page of windows.")})
def windows(
    copy: Copy,
    type: Annotated[list[TypeName] | None, Query()] = None,
    state: Annotated[list[State] | None, Query()] = None,
    after: After = 0,
    limit: Limit = 100,
) -> Response:
    """Windows, in the order in which they were planned."""
    with copy.database.read() as connection:
        found = list_windows(connection, type or (), state or ())  # folding keeps them few
    rest = sorted((window for window in found if window.id > after), key=lambda window: window.id)
    return json_reply(openapi.Windows(rest[:limit], rest[limit - 1].id if rest[limit:] else None))


@routes.get("/changes", responses={200: shape(openapi.Changes, "A page of the change feed.")})
def changes(copy: Copy, after: After = 0, limit: Limit = 100) -> Response:
    """The bibs that have changed since a position in the feed, in order."""
    with copy.database.read() as connection:
        return json_reply(openapi.Changes(list(changes_after(connection, after, limit))))


@routes.get("/search", responses={200: shape(openapi.Results, "The bibs that match, if any.")})
def search(
    copy: Copy,
    q: Annotated[str, Query(description="An id, a barcode, another number, or some words.")],
    by: Annotated[By | None, Query(description="Try the text only as this.")] = None,
    limit: Limit = USUAL_LIMIT,
) -> Response:
    """The bibs that match, each as `find --json` prints it."""
    copy.builders.catch_up(SEARCH)
    with copy.database.read() as connection:
        found = find(connection, q, by, limit=limit, digits=copy.settings.id_digits)
        index = SEARCH.freshness(connection)
    return json_reply(openapi.Results(found.results, found.more, found.loose_items, index))


@routes.get("/bibs/{id}/{type}", responses={200: shape(openapi.LinkedRecords, "A page of them.")})
def attached(copy: Copy, id: Id, type: ChildName, after: After = 0, limit: Limit = 100) -> Response:
    """A bib's items, holdings or orders by number, for a bib that is too large to take whole."""
    with copy.database.read() as connection:
        ref = _one(connection, copy, BIBS.name, id)
        if not feed_entry(connection, ref.number):
            raise _absent(ref)
        ids = linked_ids(connection, ref, type, after=after, limit=limit + 1)
        found = get_records(connection, RECORD_TYPES[type], ids[:limit])
        total = link_counts(connection, ref).get((type, False), 0)
    records = [Raw(found[number].to_json()) for number in ids[:limit]]
    following = ids[limit - 1] if ids[limit:] else None
    return json_reply({"records": records, "total": total, "next": following})


@routes.get("/bibs/{id:path}", responses={200: shape(openapi.Transformable, "The whole bib.")})
def bib(copy: Copy, id: Id) -> Response:
    """A bib with all its items, holdings and orders, and its identifiers."""
    return _identified(copy, BIBS.name, id)


@routes.get("/{type}/{id:path}", responses={200: shape(openapi.IdentifiedRecord, "The record.")})
def record(copy: Copy, type: ChildName, id: Id) -> Response:
    """An item, holdings record or order, with its current and ended links."""
    return _identified(copy, type, id)


def _identified(copy: Source, type: str, id: str) -> Response:
    with copy.database.read() as connection:
        ref = _one(connection, copy, type, id)
        if document := identified_json(connection, ref):
            return Response(document, media_type="application/json")
    raise _absent(ref)


def _one(connection: Connection, copy: Source, type: str, id: str) -> RecordRef:
    ref, *others = meanings(connection, id, type, copy.settings.id_digits)
    if ref.type.name != type:
        address = f"/api/{ref.type.name}/{ref.number}"
        raise HTTPException(400, f"That id means {ref}, not one of the {type}. Use {address}.")
    if others:
        listed = " or ".join(map(str, [ref, *others]))
        raise HTTPException(409, f"That id could be {listed}. Give the bare number.")
    return ref


def _absent(ref: RecordRef) -> HTTPException:
    return HTTPException(404, f"The copy has no {ref}. `sierra-adapter fetch` asks Sierra for it.")
