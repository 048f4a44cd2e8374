"""The commands that read the reporting tables."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from adapter.cli.database import database_for
from adapter.cli.options import TypeName, settings_for
from adapter.cli.output import counted, say
from adapter.cli.progress import progress_bars
from adapter.reports import tables
from adapter.reports.field_reports import FixedFieldSlice, Slice, VarFieldSlice, write_slice
from adapter.store.database import Database

commands = typer.Typer()
report = typer.Typer(
    help="List one field across all records, from the reporting tables.\n\n"
    "Example: `sierra-adapter report varfields --type bibs --tag 856 > links.csv`",
    no_args_is_help=True,
)
commands.add_typer(report, name="report")


class ReportFormat(StrEnum):
    csv = "csv"
    jsonl = "jsonl"


OfType = Annotated[TypeName, typer.Option(help="Which records.")]
Contains = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Only fields that hold this text, in any case.")
]
AsTable = Annotated[ReportFormat, typer.Option(help="The CSV opens in Excel.")]


@report.command()
def varfields(
    context: typer.Context,
    tag: Annotated[str, typer.Option(help="A MARC tag, or the letter of a Sierra field group.")],
    type: OfType = TypeName.bibs,
    subfield: Annotated[
        str | None, typer.Option(metavar="CODE", help="Only this subfield, where there is one.")
    ] = None,
    contains: Contains = None,
    format: AsTable = ReportFormat.csv,
) -> None:
    """A row for each variable-length field with this tag.

    Example: `sierra-adapter report varfields --type bibs --tag 856 --subfield u --contains http:`
    """
    _print_slice(context, VarFieldSlice(type.value, tag, subfield, contains), format)


@report.command()
def fixedfields(
    context: typer.Context,
    code: Annotated[
        int, typer.Option(metavar="N", min=0, max=999_999_999, help="The fixed field's number.")
    ],
    type: OfType = TypeName.bibs,
    contains: Contains = None,
    format: AsTable = ReportFormat.csv,
) -> None:
    """A row for each record that has this fixed-length field.

    Example: `sierra-adapter report fixedfields --type items --code 88 > statuses.csv`
    """
    _print_slice(context, FixedFieldSlice(type.value, code, contains), format)


@report.command()
def refresh(context: typer.Context) -> None:
    """Only bring the reporting tables up to date, for your own SQL.

    Example: `sierra-adapter report refresh && sqlite3 sierra-adapter.db < query.sql`
    """
    with database_for(settings_for(context)) as database:
        done = _refresh(database)
    say(f"The reporting tables are current: {counted(done, 'record')} updated.")


def _print_slice(context: typer.Context, chosen: Slice, format: ReportFormat) -> None:
    with database_for(settings_for(context)) as database:
        _refresh(database)
        with database.read() as connection:
            count = write_slice(connection, chosen, sys.stdout.buffer, format)
    sys.stdout.buffer.flush()
    say(f"Found {counted(count, 'field')}.")


def _refresh(database: Database) -> int:
    with database.read() as connection:
        total, done = tables.records_behind(connection), 0
    with progress_bars() as bars:
        bar = bars.add_task("Updating the reporting tables", total=total, note="")
        for count in tables.refresh(database):
            done += count
            bars.update(bar, completed=done, note=f"{done:,} of {max(done, total):,} records")
    return done
