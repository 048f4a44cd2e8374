"""The Reports page, and its downloads."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import islice
from typing import BinaryIO, cast

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection

from adapter.catalogue.public import Gate
from adapter.outlets.marc.profile import site_profile
from adapter.reports.files import formats
from adapter.reports.files.formats import Format, Row
from adapter.reports.lists import REPORTS
from adapter.reports.lists.collection import read_collection
from adapter.reports.lists.new_titles import NEW_TITLES
from adapter.reports.lists.report import Options, Report
from adapter.reports.tables.build import REPORTING
from adapter.store.streaming import OutOfTime, time_limit
from adapter.web.charts import USE_LABELS, charts
from adapter.web.replies import page
from adapter.web.source import Copy, Source

routes = APIRouter(include_in_schema=False)

ROWS_SHOWN = 20
PREVIEW_SECONDS = 1.0
DOWNLOADS_AT_ONCE = 2
_downloads = threading.BoundedSemaphore(DOWNLOADS_AT_ONCE)
_FORMATS = {
    Format.xlsx: ("Excel", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    Format.csv: ("CSV", "text/csv"),
    Format.jsonl: ("JSON Lines", "application/jsonl"),
    Format.parquet: ("Parquet", "application/vnd.apache.parquet"),
}


@dataclass(frozen=True)
class Preview:
    rows: list[Row]
    more: bool
    out_of_time: bool


@routes.get("/reports")
def reports_page(
    request: Request, copy: Copy, report: str = "shelflist", location: str = ""
) -> Response:
    chosen = _named(report)
    options = _options(copy, chosen, location)
    # A long build fills gigabytes, so it is left for someone to ask for.
    copy.builders.catch_up(REPORTING, however_far=False)
    with copy.database.read() as connection:
        tables, everywhere = REPORTING.freshness(connection), read_collection(connection)
        here = read_collection(connection, options.locations) if location else everywhere
        preview = _preview(connection, chosen, options)
    return page(
        request,
        "reports.html",
        reports=REPORTS.values(),
        report=chosen,
        location=location.strip(),
        locations=sorted(everywhere.locations, key=lambda share: share.code),
        tables=tables,
        preview=preview,
        formats={format: label for format, (label, _) in _FORMATS.items() if format.is_installed},
        whole=here.whole,
        charts=charts(here),
        use_labels=USE_LABELS,
    )


@routes.get("/reports/{name}.{format}")
def download(copy: Copy, name: str, format: Format, location: str = "") -> Response:
    """By way of a temporary file, so that a slow client holds no snapshot open."""
    report = _named(name)
    options = _options(copy, report, location)
    format.check_installed()
    if not _downloads.acquire(blocking=False):
        reason = "Other reports are being written. Try again shortly."
        raise HTTPException(429, reason, {"Retry-After": "10"})
    with ExitStack() as stack, ExitStack() as on_failure:
        stack.callback(_downloads.release)
        copy.builders.catch_up(REPORTING, however_far=False)
        connection = stack.enter_context(copy.database.read())
        if not (tables := REPORTING.freshness(connection)).fit_for_a_report:
            remedy = "Run `sierra-adapter report refresh`, then try again."
            raise HTTPException(409, f"The reporting tables are {tables}. {remedy}")
        file = cast(BinaryIO, on_failure.enter_context(tempfile.TemporaryFile()))
        rows = stack.enter_context(closing(report.rows(connection, options)))
        formats.write(format, file, report.name, report.columns, rows, options.zone)
        on_failure.pop_all()
    stamp = f"{datetime.now(options.zone):%Y-%m-%d}{'-out-of-date' * (not tables.current)}"
    headers = {
        "Content-Disposition": f'attachment; filename="{report.name}-{stamp}.{format}"',
        "Content-Length": str(file.seek(0, 2)),
    }
    return StreamingResponse(_chunks(file), headers=headers, media_type=_FORMATS[format][1])


def _named(name: str) -> Report:
    if name not in REPORTS:
        raise HTTPException(404, f"There is no such report. Choose from {', '.join(REPORTS)}.")
    return REPORTS[name]


def _options(copy: Source, report: Report, location: str) -> Options:
    gate = site_profile(copy.settings).gate if report is NEW_TITLES else Gate()
    return Options(location.replace(",", " ").split(), gate=gate, zone=copy.settings.zone)


def _preview(connection: Connection, report: Report, options: Options) -> Preview:
    """Rare rows, such as errors, could take a search of the whole catalogue to find."""
    first: list[Row] = []
    try:
        with (
            time_limit(connection, PREVIEW_SECONDS),
            closing(report.rows(connection, options)) as rows,
        ):
            for row in islice(rows, ROWS_SHOWN + 1):
                first.append(report.briefly(row))
    except OutOfTime:
        return Preview(first[:ROWS_SHOWN], more=True, out_of_time=True)
    return Preview(first[:ROWS_SHOWN], len(first) > ROWS_SHOWN, out_of_time=False)


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(partial(file.read, 1 << 18), b"")
