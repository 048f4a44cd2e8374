"""Sends a ready report to a terminal, a pipe or a file."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from adapter.cli.database import database_for, warn_of_patron_data
from adapter.cli.derived import refresh_for_a_report, refresh_unneeded
from adapter.cli.lists import look_up, say_problems
from adapter.cli.options import settings_for
from adapter.cli.output import one_line, say
from adapter.cli.output_file import output_file
from adapter.cli.progress import progress_bars
from adapter.errors import InputError
from adapter.files.lists import read_list
from adapter.outlets.marc.profile import site_profile
from adapter.reports.files import formats
from adapter.reports.files.formats import Format, Row
from adapter.reports.lists.codes import Codes
from adapter.reports.lists.report import Given, Report
from adapter.reports.tables.build import stages
from adapter.words import counted

ROWS_ON_A_TERMINAL = 200
_LEAST_TITLE = 20


def send(
    context: typer.Context, report: Report, given: Given, format: Format | None, path: Path | None
) -> None:
    path = None if path == Path("-") else path
    format = _chosen_format(format, path)
    settings = settings_for(context)
    zone = settings.zone
    options = report.read(given, zone, lambda: site_profile(settings).gate)
    entries = None if options.source is None else read_list(options.source)
    unneeded = set(stages(settings, report.needs) if report.needs else ()) - set(report.needs)
    # They come last, since they may fill the disk. But a site's SQL may read them through a view.
    before, after = (unneeded, ()) if report.shaped else ((), unneeded)
    with database_for(settings) as database:
        warn_of_patron_data(database, settings)
        with output_file(path, database) as output:
            if report.needs:
                refresh_for_a_report(database, report.needs)
            refresh_unneeded(database, before)
            listed = look_up(database, entries or [], settings.id_digits)
            options = options if entries is None else replace(options, listed=listed)
            with database.read() as connection:
                options, notes = Codes(connection).understand(report, options)
                with report.run(connection, options) as (report, rows):
                    if format:
                        count = _write(report, format, output, rows, zone)
                    else:
                        count = _print_table(report, rows, zone)
                why_empty = None if count else report.why_empty(connection, options)
        unknown = 0 if report.takes_scans else say_problems(listed)
        for note in filter(None, [*notes, why_empty]):
            say(one_line(note, 10_000))
        say(_outcome(report, count, format, path))
        refresh_unneeded(database, after)
    if unknown:
        raise typer.Exit(1)


def _outcome(report: Report, count: int, format: Format | None, path: Path | None) -> str:
    if format or count <= ROWS_ON_A_TERMINAL:
        found = counted(count, report.noun)
        return f"Wrote {found} to {path}." if path else f"Found {found}."
    more = f"--output {report.name}.xlsx"
    return f"These are the first {ROWS_ON_A_TERMINAL} rows. For all rows and columns, add {more}"


def _chosen_format(format: Format | None, path: Path | None) -> Format | None:
    """None is a table."""
    if path and not format:
        if (ending := path.suffix[1:].lower()) not in list(Format):
            raise InputError(
                f"The name {path} does not say what to write. End it in .csv, .jsonl, .xlsx or "
                ".parquet, or add --format."
            )
        format = Format(ending)
    if not path and sys.stdout.isatty():
        if format in (Format.xlsx, Format.parquet):
            raise InputError(f"A terminal cannot show {format}. Add --output report.{format}.")
        return format
    (format := format or Format.csv).check_installed()
    return format


def _write(
    report: Report, format: Format, output: BinaryIO, rows: Iterator[Row], zone: tzinfo
) -> int:
    if output.isatty():  # the rows are their own progress
        return formats.write(format, output, report.name, report.columns, rows, zone, report.timed)

    def watched() -> Iterator[Row]:
        for count, row in enumerate(rows):
            if not count % 1000:
                bars.update(bar, note=f"{count:,} rows")
            yield row

    with progress_bars() as bars:
        bar = bars.add_task(f"Writing {report.name}", total=None, note="")
        return formats.write(
            format, output, report.name, report.columns, watched(), zone, report.timed
        )


def _print_table(report: Report, rows: Iterator[Row], zone: tzinfo) -> int:
    """On a narrow terminal the title is shortened, and then columns are left out."""
    first = list(islice(rows, ROWS_ON_A_TERMINAL + 1))
    lines = [
        [Text(one_line(cell, 60)) for cell in report.briefly(r, zone)]
        for r in first[:ROWS_ON_A_TERMINAL]
    ]
    console, table = Console(), Table(box=None, pad_edge=False)
    headings = [
        "record" if name == "system_number" else name.removesuffix("_code").replace("_", " ")
        for name in report.brief
    ]
    widths = {
        n: max(len(heading), *(line[n].cell_len for line in lines))
        for n, heading in enumerate(headings)
        if any(line[n] for line in lines)
    }
    title = report.brief.index("title") if "title" in report.brief else -1
    wanted = widths.pop(title, 0)
    # A row with a call number and a barcode can do without its record number and location.
    spare = [
        n
        for n, name in enumerate(report.brief)
        if name in ("system_number", "location_code")
        and {"call_number", "barcode"} <= {*report.brief}
    ]

    def room() -> int:
        return console.width - sum(width + 2 for width in widths.values())

    for n in widths:  # a field's text is cut, rather than left out
        if report.brief[n] in ("content", "before", "after"):
            widths[n] = min(widths[n], console.width // (2 if report.brief[n] == "content" else 5))
    for n in [*spare, *sorted(widths.keys() - spare, reverse=True)[:-1]]:
        if room() < min(wanted, _LEAST_TITLE):
            widths.pop(n, None)
    widths |= {title: max(1, min(wanted, room()))} if wanted else {}
    for n in sorted(widths):
        numeric = report.columns[report.brief[n]] in (int, float)
        table.add_column(
            headings[n], width=widths[n], no_wrap=True, justify="right" if numeric else "left"
        )
    for line in lines:
        table.add_row(*(line[n] for n in sorted(widths)))
    if lines:
        console.print(table)
    return len(first)
