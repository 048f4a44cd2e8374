"""One page of a report's rows, and how many there are in all, found within a time limit."""

import math
from contextlib import closing, suppress
from dataclasses import dataclass, field

from sqlalchemy import Connection

from adapter.reports.lists.report import Options, Report
from adapter.reports.lists.sorting import in_order
from adapter.store.streaming import OutOfTime, time_limit

ROWS_A_PAGE = 50


@dataclass
class Page:
    number: int
    report: Report  # with its columns
    rows: list[list[str]] = field(default_factory=list)
    count: int = 0  # the least that there are, unless it is `counted`
    counted: bool = False
    why_empty: str | None = None

    @property
    def skipped(self) -> int:
        return (self.number - 1) * ROWS_A_PAGE

    @property
    def last(self) -> int:
        return max(1, math.ceil(self.count / ROWS_A_PAGE))


def read_page(
    connection: Connection, report: Report, options: Options, sort: str, number: int, seconds: float
) -> Page:
    """If time runs out, it has what was found by then, and the connection is spent."""
    page = Page(number, report)
    with suppress(OutOfTime), time_limit(connection, seconds):
        with (
            report.run(connection, options) as (report, unsorted),
            closing(in_order(report.columns, unsorted, sort)) as rows,
        ):
            page.report = report
            for row in rows:
                page.count += 1
                if page.skipped < page.count <= page.skipped + ROWS_A_PAGE:
                    page.rows.append(report.briefly(row, options.zone))
                elif page.count == page.skipped + ROWS_A_PAGE + 1 and (
                    count := report.count(connection, options)
                ):
                    page.count = count
                    break
        page.counted = True
        page.why_empty = None if page.count else report.why_empty(connection, options)
    return page
