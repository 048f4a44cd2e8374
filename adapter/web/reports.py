"""The Reports page, and its downloads."""

import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, nullcontext
from datetime import datetime
from functools import partial
from typing import Annotated, Any, BinaryIO, Literal, NamedTuple, cast
from urllib.parse import quote, urlencode

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection

from adapter.derived import BATCH, Derived, Freshness, count_after
from adapter.errors import InputError
from adapter.outlets.marc.profile import site_profile
from adapter.reports.files import formats
from adapter.reports.files.formats import Format
from adapter.reports.lists import REPORTS, own_reports
from adapter.reports.lists.codes import Codes
from adapter.reports.lists.collection import read_collection
from adapter.reports.lists.report import Given, Options, Report
from adapter.reports.lists.sorting import in_order
from adapter.reports.tables.build import stages
from adapter.store.positions import START
from adapter.store.streaming import OutOfTime, time_limit
from adapter.web.charts import USE_LABELS, charts
from adapter.web.replies import page
from adapter.web.report_pages import read_page
from adapter.web.source import Copy, Source

routes = APIRouter(include_in_schema=False)

QUICK_SECONDS = 0.8  # for a first look, since rare rows could take a search of every record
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


class Build(NamedTuple):
    title: str
    done: int
    total: int
    failure: str | None


@routes.get("/reports")
def reports_page(
    request: Request,
    copy: Copy,
    name: Annotated[str, Query(alias="report")] = "shelflist",
    sort: str = "",
    number: Annotated[int, Query(alias="page", ge=1, le=10**9)] = 1,
    count: Literal["all"] | None = None,
) -> Response:
    report, given = _named(copy, name), _given(request, "report", "sort", "page", "count")
    shown: dict[str, Any] = {"given": given, "codes": {}}
    shown |= dict.fromkeys(("build", "stale", "found", "refusal"))
    # A report that needs a value opens as an empty form.
    asked = given or not any(option.required for option in report.options)
    patient = bool(sort or count or number > 1 or report.shaped)
    try:
        # So that a look at such a form starts no build, unless it offers codes.
        needs = report.needs if asked or any(it.codes for it in report.options) else ()
        _catch_up(copy, needs)
        with copy.database.read() as connection:
            shown["build"], shown["stale"] = _state_of_tables(copy, connection, needs)
            codes = Codes(connection)
            shown["codes"] = {it.codes: codes[it.codes] for it in report.options if it.codes}
            options = _options(copy, report, given) if asked else None
            if options and not shown["build"]:
                options, shown["notes"] = codes.understand(report, options)
                shown |= _beside_rows(connection, report, options, given)
                seconds = PATIENT_SECONDS if patient else QUICK_SECONDS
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


@routes.get("/reports/{name}.{format}")
def download(request: Request, copy: Copy, name: str, format: Format, sort: str = "") -> Response:
    """By way of a temporary file, so that a slow client holds no snapshot open."""
    report = _named(copy, name)
    options = _options(copy, report, _given(request, "sort"))
    format.check_installed()
    if not _downloads.acquire(blocking=False):
        reason = "Other reports are being written. Try again shortly."
        raise HTTPException(429, reason, {"Retry-After": "10"})
    with ExitStack() as stack, ExitStack() as on_failure:
        stack.callback(_downloads.release)
        _catch_up(copy, report.needs)
        connection = stack.enter_context(copy.database.read())
        build, stale = _state_of_tables(copy, connection, report.needs)
        if build:
            remedy = build.failure or "Try again shortly."
            reason = f"The {build.title} have {build.done:,} of {build.total:,} records. {remedy}"
            raise HTTPException(409, reason, {"Retry-After": "10"})
        options, _ = Codes(connection).understand(report, options)
        file = cast(BinaryIO, on_failure.enter_context(tempfile.TemporaryFile()))
        _write(connection, report, options, sort, format, file)
        on_failure.pop_all()
    stamp = f"{datetime.now(options.zone):%Y-%m-%d}{'-out-of-date' * bool(stale)}"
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
            formats.write(format, file, report.name, report.columns, rows, options.zone)
    except OutOfTime:
        raise HTTPException(
            504,
            f"The report took over {SITE_DOWNLOAD_SECONDS:g} seconds. Narrow it, or run "
            f"`sierra-adapter report {report.name}`, which has no limit.",
        ) from None


def _named(copy: Source, name: str) -> Report:
    reports = REPORTS if name in REPORTS else REPORTS | own_reports(copy.settings)
    if name not in reports:
        raise HTTPException(404, f"There is no such report. Choose from {', '.join(reports)}.")
    return reports[name]


def _given(request: Request, *own: str) -> Given:
    """A form sends its empty boxes too."""
    given: dict[str, list[str]] = {}
    for name, text in request.query_params.multi_items():
        if name not in own and text.strip():
            given.setdefault(name, []).append(text)
    return given


def _options(copy: Source, report: Report, given: Given) -> Options:
    return report.read(given, copy.settings.zone, lambda: site_profile(copy.settings).gate)


def _catch_up(copy: Source, needs: Sequence[Derived]) -> None:
    """Tables that it does not need get only short work, since a long build fills gigabytes."""
    for tables in stages(copy.settings, needs) if needs else ():
        copy.builders.catch_up(tables, however_far=tables in needs)


def _state_of_tables(
    copy: Source, connection: Connection, needs: Sequence[Derived]
) -> tuple[Build | None, Freshness | None]:
    """The build that the report must wait for, or else how far behind it is."""
    stale = None
    for tables in needs:
        if (found := tables.freshness(connection)).current:
            continue
        under_way = found.behind > BATCH and copy.builders.is_at_work(tables)
        if under_way or not found.fit_for_a_report:
            total = count_after(connection, START)
            done = total - tables.records_behind(connection)
            return Build(tables.title, done, total, copy.builders.failures.get(tables.name)), None
        stale = found
    return None, stale


def _beside_rows(
    connection: Connection, report: Report, options: Options, given: Given
) -> dict[str, object]:
    """The form's values, with codes in place of names, and the charts."""
    coded = {it.name: getattr(options, it.field) for it in report.options if it.codes or it.plural}
    here = read_collection(connection, options.locations) if "location" in coded else None
    return {
        "given": {**given, **coded},
        "whole": here and here.whole,
        "charts": here and charts(here),
        "use_labels": USE_LABELS,
    }


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(partial(file.read, 1 << 18), b"")
