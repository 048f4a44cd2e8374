"""The page that looks up a pasted or scanned list."""

import io

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from adapter.errors import InputError
from adapter.files.lists import pasted_list
from adapter.reports.files import formats
from adapter.search.index import SEARCH
from adapter.search.list_rows import COLUMNS, list_rows
from adapter.search.listed import resolve_list
from adapter.web.forms import read_form
from adapter.web.replies import page
from adapter.web.source import Copy, Source

routes = APIRouter(include_in_schema=False)

MOST_PASTED = 5000  # entries: a browser is slow to draw more rows
_TOO_LONG = (
    f"The page takes up to {MOST_PASTED:,} entries. Split the list, or give it to "
    "`sierra-adapter find --from`."
)


@routes.api_route("/list", methods=["GET", "POST"])
async def list_form(request: Request, copy: Copy) -> Response:
    form = dict(request.query_params)
    if request.method == "POST":  # a list is too long for an address
        form |= await read_form(request, seconds=10, largest=2_000_000, too_long=_TOO_LONG)
    return await run_in_threadpool(list_page, request, copy, form.get("q", ""), "csv" in form)


def list_page(request: Request, copy: Source, text: str, as_csv: bool = False) -> Response:
    if len(entries := pasted_list(text)) > MOST_PASTED:
        raise InputError(_TOO_LONG)
    copy.builders.catch_up(SEARCH)
    with copy.database.read() as connection:
        found = resolve_list(connection, entries, digits=copy.settings.id_digits)
        rows, index = list(list_rows(connection, found)), SEARCH.freshness(connection)
    if not as_csv:
        return page(request, "list.html", rows=rows, index=index)
    cells, output = (row.cells() for row in rows), io.BytesIO()
    formats.write(formats.Format.csv, output, "list", COLUMNS, cells, copy.settings.zone)
    headers = {"Content-Disposition": 'attachment; filename="list.csv"'}
    return Response(output.getvalue(), headers=headers, media_type="text/csv")
