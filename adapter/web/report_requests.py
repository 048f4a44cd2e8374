"""What the Reports page and its downloads do alike before they read any row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fastapi import HTTPException, Request
from sqlalchemy import Connection

from adapter.derived import BATCH, Derived, Freshness, count_after
from adapter.files.lists import pasted_list
from adapter.outlets.marc.profile import site_profile
from adapter.reports.lists import REPORTS, own_reports
from adapter.reports.lists.codes import Codes
from adapter.reports.lists.report import Given, Options, Report, only_value
from adapter.reports.tables.build import stages
from adapter.search.index import SEARCH
from adapter.search.listed import resolve_list
from adapter.store.positions import START
from adapter.web.source import Source


class Build(NamedTuple):
    title: str
    done: int
    total: int
    failure: str | None


def named_report(copy: Source, name: str) -> Report:
    reports = REPORTS if name in REPORTS else REPORTS | own_reports(copy.settings)
    if name not in reports:
        raise HTTPException(404, f"There is no such report. Choose from {', '.join(reports)}.")
    return reports[name]


def given_in(request: Request, *own: str) -> Given:
    """A form sends its empty boxes too."""
    given: dict[str, list[str]] = {}
    for name in own:
        if texts := request.query_params.getlist(name):
            only_value(name, texts)
    for name, text in request.query_params.multi_items():
        if name not in own and text.strip():
            given.setdefault(name, []).append(text)
    return given


def options_for(copy: Source, report: Report, given: Given) -> Options:
    return report.read(given, copy.settings.zone, lambda: site_profile(copy.settings).gate)


def understood(
    copy: Source, connection: Connection, codes: Codes, report: Report, options: Options
) -> tuple[Options, list[str]]:
    """With its codes and its list looked up, and a note on each that matches nothing."""
    if options.source is not None:
        entries, digits = pasted_list(options.source), copy.settings.id_digits
        options = replace(options, listed=resolve_list(connection, entries, digits=digits))
    options, notes = codes.understand(report, options)
    if not report.takes_scans:
        notes += [f"{it.query}: {it.problem}" for it in options.listed or () if it.problem]
    return options, notes


def catch_up(copy: Source, needs: Sequence[Derived]) -> None:
    """Tables that it does not need get only short work, since a long build fills gigabytes."""
    for tables in stages(copy.settings, needs) if needs else ():
        copy.builders.catch_up(tables, however_far=tables in needs)
    if SEARCH in needs:
        copy.builders.catch_up(SEARCH)


def state_of_tables(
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
