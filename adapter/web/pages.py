"""The pages for people."""

import re
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import Connection

from adapter import ids
from adapter.catalogue.lookup import RecordRef, candidates, meanings
from adapter.errors import InputError
from adapter.files.lists import several_entries
from adapter.model import BIBS, ITEMS, TypeName
from adapter.search.availability import availability
from adapter.search.find import RANKED, By, find
from adapter.search.index import SEARCH
from adapter.status.shapes import Problem
from adapter.times import BEGINNING
from adapter.web.lists import list_page
from adapter.web.record import entries, view_record, with_same_number
from adapter.web.replies import page
from adapter.web.shelf import starts_call_number
from adapter.web.source import Copy
from adapter.web.timeline import timelines

routes = APIRouter(include_in_schema=False)

RESULTS_A_PAGE = 20
_WINDOWS_SHOWN = 12
# A key, or something with no word in it. Then why it is no id says more than that nothing matches.
_MEANT_AS_ID = re.compile(r"^\s*\.?[a-z][0-9]{6,9}[xa]?(@\w*)?\s*$|^\W*$", re.IGNORECASE)
_PRESSING = {"failed": 3, "running": 2, "pending": 1}  # listed first, however old


@routes.get("/")
def status_page(request: Request, copy: Copy) -> Response:
    status, windows, latest = copy.snapshot()
    newest = sorted(windows, key=lambda w: (_PRESSING.get(w.state, 0), w.end, w.id), reverse=True)
    remedies: dict[str, list[Problem]] = {}
    for problem in status.problems:
        remedies.setdefault(problem.command, []).append(problem)
    return page(
        request,
        "status.html",
        status=status,
        remedies=remedies,
        partial=any((t.wanted_from or BEGINNING) > BEGINNING for t in status.types.values()),
        timelines={
            name: timelines(status, name, windows, copy.settings.zone) for name in status.types
        },
        failing={window.type for window in windows if window.state == "failed"},
        latest=latest,
        windows=newest[:_WINDOWS_SHOWN],
    )


@routes.get("/search")
def search(
    request: Request,
    copy: Copy,
    q: str = "",
    by: By | None = None,
    at: Annotated[int, Query(alias="page", ge=1, le=RANKED // RESULTS_A_PAGE)] = 1,
) -> Response:
    """An id leads straight to its record, unless the same text is another bib's number too."""
    if not q.strip():
        raise InputError("Type a record's id, a barcode, an ISBN or some words in the search box.")
    if "\n" in q.strip() or several_entries(q):
        return list_page(request, copy, q)
    copy.builders.catch_up(SEARCH)
    skip = (at - 1) * RESULTS_A_PAGE
    with copy.database.read() as connection:
        found = find(
            connection, q, by, limit=RESULTS_A_PAGE, skip=skip, digits=copy.settings.id_digits
        )
        index = SEARCH.freshness(connection)
        if not (by or skip) and all(result.matched == "id" for result in found.results):
            try:
                possible, known = candidates(connection, q, digits=copy.settings.id_digits)
            except InputError:
                if not found.loose_items and _MEANT_AS_ID.search(q):
                    raise
                possible = known = []
            named = {str(number) for kind, number in known if kind is ITEMS}
            if any(item.id not in named for item in found.loose_items):
                possible = known = []  # it is a barcode too
            if len(known) == 1:
                kind, number = known[0]
                query = "" if kind is BIBS else f"?type={kind.name}"
                return RedirectResponse(f"records/{number}{query}", 303)
            if known or (possible and index.current and not found.loose_items and _is_plain(q)):
                return _choice(request, copy, connection, known or possible[:1])
        on_shelf = {result.id: availability(connection, int(result.id)) for result in found.results}
    if not (found.count or found.loose_items or by) and starts_call_number(q):
        return RedirectResponse(f"shelf?{urlencode({'q': q})}", 303)
    return page(
        request,
        "results.html",
        200 if found.results or found.loose_items else 404,
        found=found,
        index=index,
        on_shelf=on_shelf,
        by=by,
        at=at,
        skip=skip,
        ranked=RANKED,
        may_be_shelved=not found.count
        or starts_call_number(q)
        or any(r.matched == "call-number" for r in found.results),
    )


def _is_plain(id: str) -> bool:
    """A longer number is likelier to be a barcode or an ISBN than a database id."""
    return not re.fullmatch("[0-9]{10,}", id.strip())


@routes.get("/records/{id:path}")
def record_page(
    request: Request,
    copy: Copy,
    id: str,
    type: TypeName | None = None,
    open_list: Annotated[str, Query(alias="list")] = "items",
    at: Annotated[int, Query(alias="page", ge=1)] = 1,
) -> Response:
    with copy.database.read() as connection:
        found = meanings(connection, id, type or BIBS.name, copy.settings.id_digits)
        warning = ids.type_warning(found[0].id, type)
        zone = copy.settings.zone
        if len(found) == 1 and (view := view_record(connection, found[0], open_list, at, zone)):
            return page(request, "record.html", view=view, warning=warning)
        return _choice(request, copy, connection, found, warning)


def _choice(
    request: Request,
    copy: Copy,
    connection: Connection,
    found: list[RecordRef],
    warning: str | None = None,
) -> Response:
    """Several records that an id could mean, or the one that it means and the copy lacks."""
    zone = copy.settings.zone
    if len(found) > 1:
        choices = [entries(connection, kind, [number], zone)[0] for kind, number in found]
        return page(request, "choice.html", absent=None, choices=choices, warning=warning)
    choices = with_same_number(connection, found[0], zone)
    return page(request, "choice.html", 404, absent=found[0], choices=choices, warning=warning)
