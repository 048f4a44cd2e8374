"""The Reports page, and its downloads."""

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, nullcontext
from datetime import datetime
from functools import partial
from itertools import takewhile
from typing import Annotated, Any, BinaryIO, Literal, cast
from urllib.parse import quote, urlencode

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection

from adapter.errors import InputError
from adapter.reports.files import formats
from adapter.reports.files.formats import Format
from adapter.reports.lists import REPORTS, own_reports
from adapter.reports.lists.codes import Codes
from adapter.reports.lists.collection import read_collection
from adapter.reports.lists.inventory import Finding
from adapter.reports.lists.report import Given, Options, Report
from adapter.reports.lists.sorting import in_order
from adapter.search.index import SEARCH
from adapter.store.streaming import OutOfTime, time_limit
from adapter.web.charts import USE_LABELS, charts
from adapter.web.replies import page
from adapter.web.report_pages import read_page
from adapter.web.report_requests import (
    catch_up,
    given_in,
    named_report,
    options_for,
    state_of_tables,
    understood,
)
from adapter.web.source import Copy

routes = APIRouter(include_in_schema=False)

QUICK_SECONDS = 0.7  # for a first look, since rare rows could take a search of every record
PATIENT_SECONDS = 30.0
SITE_DOWNLOAD_SECONDS = 120.0
DOWNLOADS_AT_ONCE = 2
_downloads = threading.BoundedSemaphore(DOWNLOADS_AT_ONCE)
_FORMATS = {
    Format.xlsx: ("Excel", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    Format.csv: ("CSV", "text/csv"),
    Format.jsonl: ("JSON Lines", "application/jsonl"),
    Format.parquet: ("Parquet", "application/vnd.apache.parquet"),
}
# The routes read these from the query themselves, since each report has only some.
_OPTIONS = {
    "parameters": [
        {"name": name, "in": "query", "schema": {"type": "string"}}
        for name in sorted({it.name for report in REPORTS.values() for it in report.options})
    ]
}


@routes.get("/reports", openapi_extra=_OPTIONS)
def reports_page(
    request: Request,
    copy: Copy,
    name: Annotated[str, Query(alias="report")] = "shelflist",
    sort: str = "",
    number: Annotated[int, Query(alias="page", ge=1, le=10**9)] = 1,
    count: Literal["all"] | None = None,
) -> Response:
    report, given = named_report(copy, name), given_in(request, "report", "sort", "page", "count")
    shown: dict[str, Any] = {"given": given, "codes": {}}
    shown |= dict.fromkeys(("build", "stale", "found", "refusal", "latest", "to_pull"))
    # A report that needs a value opens as an empty form, and an inventory waits for its scans.
    asked = given or not any(option.required for option in report.options)
    asked = "from" in given if report.takes_scans else asked
    patient = bool(sort or count or number > 1 or report.shaped)
    try:
        # So that a look at such a form starts no build, unless it offers codes.
        needs = report.needs if asked or any(it.codes for it in report.options) else ()
        needs = (*needs, SEARCH) if "from" in given else needs
        catch_up(copy, needs)
        began = time.monotonic()
        with copy.database.read() as connection:
            shown["build"], shown["stale"] = state_of_tables(copy, connection, needs)
            codes = Codes(connection)
            shown["codes"] = {it.codes: codes.offered(it) for it in report.options if it.codes}
            options = options_for(copy, report, given) if asked else None
            if options and not shown["build"]:
                options, shown["notes"] = understood(copy, connection, codes, report, options)
                shown |= _beside_rows(connection, report, options, given)
                # The form's codes come out of a quick look's time, but never take all of it.
                left = max(QUICK_SECONDS - (time.monotonic() - began), QUICK_SECONDS / 2)
                seconds = PATIENT_SECONDS if patient else left
                shown["found"] = read_page(connection, report, options, sort, number, seconds)
    except InputError as error:
        shown["refusal"] = str(error)

    try:
        own, warning = list(own_reports(copy.settings).values()), None
    except InputError as error:
        own, warning = [], str(error)

    def query(**changes: object) -> str:
        parameters = {"report": report.name, **given, "sort": sort} | changes
        return urlencode({key: value for key, value in parameters.items() if value}, doseq=True)

    return page(
        request,
        "reports.html",
        400 if shown["refusal"] else 200,
        reports=[*REPORTS.values(), *own],
        warning=warning,
        report=report,
        patient=patient,
        sort=sort,
        query=query,
        formats={format: label for format, (label, _) in _FORMATS.items() if format.is_installed},
        **shown,
    )


@routes.get("/reports/{name}.{format}", openapi_extra=_OPTIONS)
def download(request: Request, copy: Copy, name: str, format: Format, sort: str = "") -> Response:
    """By way of a temporary file, so that a slow client holds no snapshot open."""
    report = named_report(copy, name)
    options = options_for(copy, report, given_in(request, "sort"))
    format.check_installed()
    if not _downloads.acquire(blocking=False):
        reason = "Other reports are being written. Try again shortly."
        raise HTTPException(429, reason, {"Retry-After": "10"})
    with ExitStack() as stack, ExitStack() as on_failure:
        stack.callback(_downloads.release)
        needs = (*report.needs, SEARCH) if options.source else report.needs
        catch_up(copy, needs)
        connection = stack.enter_context(copy.database.read())
        build, stale = state_of_tables(copy, connection, needs)
        if build:
            remedy = build.failure or "Try again shortly."
            reason = f"{build.done:,} of {build.total:,} records are in the {build.title}. {remedy}"
            raise HTTPException(409, reason, {"Retry-After": "10"})
        options, _ = understood(copy, connection, Codes(connection), report, options)
        file = cast(BinaryIO, on_failure.enter_context(tempfile.TemporaryFile()))
        _write(connection, report, options, sort, format, file)
        on_failure.pop_all()
    stamp = f"{datetime.now(options.zone):%Y-%m-%d}{'-out-of-date' if stale else ''}"
    if not report.takes_scans and (unknown := sum(bool(it.problem) for it in options.listed or ())):
        stamp += f"-{unknown}-not-found"
    headers = {
        "Content-Disposition": f'attachment; filename="{quote(report.name)}-{stamp}.{format}"',
        "Content-Length": str(file.seek(0, 2)),
    }
    return StreamingResponse(_chunks(file), headers=headers, media_type=_FORMATS[format][1])


def _write(
    connection: Connection,
    report: Report,
    options: Options,
    sort: str,
    format: Format,
    file: BinaryIO,
) -> None:
    try:
        with (
            time_limit(connection, SITE_DOWNLOAD_SECONDS) if report.shaped else nullcontext(),
            report.run(connection, options) as (report, unsorted),
            closing(in_order(report.columns, unsorted, sort)) as rows,
        ):
            formats.write(
                format, file, report.name, report.columns, rows, options.zone, report.timed
            )
    except OutOfTime:
        raise HTTPException(
            504,
            f"The report took over {SITE_DOWNLOAD_SECONDS:g} seconds. Narrow it, or run "
            f"`sierra-adapter report {report.name}`, which has no limit.",
        ) from None


def _beside_rows(
    connection: Connection, report: Report, options: Options, given: Given
) -> dict[str, object]:
    """The form's values, with codes in place of names, and the charts."""
    coded = {it.name: it.chosen(options) for it in report.options if it.codes or it.plural}
    if report.takes_scans:
        return {"given": {**given, **coded}, "whole": None, **_scans(connection, report, options)}
    here = (
        read_collection(connection, options.locations)
        if "location" in coded and not report.shaped
        else None
    )
    return {
        "given": {**given, **coded},
        "whole": here and here.whole,
        "charts": here and charts(here),
        "use_labels": USE_LABELS,
    }


def _scans(connection: Connection, report: Report, options: Options) -> dict[str, object]:
    """A scan can show that an earlier book was the misplaced one, so every fault is repeated."""
    with closing(report.rows(connection, options)) as rows:
        scans = list(takewhile(lambda it: it.query, map(Finding._make, rows)))
    last = options.listed[-1].query if options.listed else None
    latest = next((it for it in reversed(scans) if it.query == last), None)
    return {"latest": latest, "to_pull": [s for s in scans if s.finding != "ok" and s != latest]}


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(partial(file.read, 1 << 18), b"")
