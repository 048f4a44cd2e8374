"""The commands that feed other systems."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from adapter.cli.options import TypeName, database_for, say, settings_for, stop_on_signal
from adapter.errors import InputError

if TYPE_CHECKING:
    from adapter.publish.slices import Slice
    from adapter.store.database import Database

PANEL = "Feed other systems"

commands = typer.Typer()
report = typer.Typer(
    help="List one field across all records, from the reporting tables.\n\n"
    "Example: `sierra-adapter report varfields --type bibs --tag 856 > links.csv`",
    no_args_is_help=True,
)
commands.add_typer(report, name="report", rich_help_panel=PANEL)


class ExportFormat(StrEnum):
    jsonl = "jsonl"
    marc = "marc"
    marcxml = "marcxml"


class ReportFormat(StrEnum):
    csv = "csv"
    jsonl = "jsonl"


def _in_range(number: int | None) -> int | None:
    if number is not None and not 0 <= number < 2**63:
        raise typer.BadParameter("give 0, or a position that export or changes printed.")
    return number


After = Annotated[
    int | None,
    typer.Option(metavar="N", callback=_in_range, help="Only what changed after this position."),
]
OfType = Annotated[TypeName, typer.Option(help="Which records.")]
Contains = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Only fields that hold this text, in any case.")
]
AsTable = Annotated[ReportFormat, typer.Option(help="The CSV opens in Excel.")]


@commands.command(rich_help_panel=PANEL)
def export(
    context: typer.Context,
    format: Annotated[ExportFormat, typer.Option(help="marc is ISO 2709.")] = ExportFormat.jsonl,
    after: After = None,
    data_as_string: Annotated[
        bool, typer.Option("--data-as-string", help="Write each record's data as a JSON string.")
    ] = False,
) -> None:
    """Write every transformable, by bib number, from one snapshot.

    The last line on standard error gives the position to continue from.

    Example: `sierra-adapter export --format marcxml > catalogue.xml`
    """
    if data_as_string and format is not ExportFormat.jsonl:
        raise InputError(f"--data-as-string is for JSON. Leave it out with --format {format}.")
    from adapter.publish.export import export

    with database_for(settings_for(context)) as database:
        _warn_if_beyond_the_end(database, after)
        done = export(
            database,
            sys.stdout.buffer,
            format,
            after=after,
            data_as_string=data_as_string,
            warn=say,
        )
    say(f"Exported {_counted(done.records, 'record')}.")
    if done.too_large:
        say(f"Left out {done.too_large:,} as too large. --format marcxml has no such limit.")
    say(f"Continue with --after {done.position}")
    raise typer.Exit(1 if done.too_large else 0)


@commands.command(rich_help_panel=PANEL)
def changes(
    context: typer.Context,
    after: After = None,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Wait for more, until stopped.")
    ] = False,
) -> None:
    """Print the change feed, one JSON object a line. Remember the last `sequence`.

    Example: `sierra-adapter changes --after 41 --follow`
    """
    stop = stop_on_signal() if follow else None
    from msgspec.json import encode

    from adapter.logs import configure_logs
    from adapter.publish.feed import each_change, follow_changes

    settings, start = settings_for(context), after or 0
    configure_logs(settings.log_format)
    with database_for(settings) as database:
        _warn_if_beyond_the_end(database, after)
        for change in (
            follow_changes(database, start, stop) if stop else each_change(database, start)
        ):
            sys.stdout.buffer.write(encode(change) + b"\n")
            if follow:
                sys.stdout.buffer.flush()


@commands.command(rich_help_panel=PANEL)
def restored(context: typer.Context) -> None:
    """After restoring a backup: announce every bib again, above all earlier positions.

    Example: `sierra-adapter restored && sierra-adapter run`
    """
    from adapter.publish.feed import announce_again

    with database_for(settings_for(context)) as database:
        moved = announce_again(database)
    if not moved:
        raise InputError(
            "The feed is empty, so there is nothing to move. Check ADAPTER_DATABASE_URL, or "
            "harvest first and then run this again."
        )
    say(f"Moved {_counted(moved, 'bib')} to new positions. Consumers will see everything again.")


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
    from adapter.publish.slices import VarFieldSlice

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
    from adapter.publish.slices import FixedFieldSlice

    _print_slice(context, FixedFieldSlice(type.value, code, contains), format)


@report.command()
def refresh(context: typer.Context) -> None:
    """Only bring the reporting tables up to date, for your own SQL.

    Example: `sierra-adapter report refresh && sqlite3 sierra-adapter.db < query.sql`
    """
    with database_for(settings_for(context)) as database:
        done = _refresh(database)
    say(f"The reporting tables are current: {_counted(done, 'record')} updated.")


def _print_slice(context: typer.Context, chosen: "Slice", format: ReportFormat) -> None:
    from adapter.publish.slices import write_slice

    with database_for(settings_for(context)) as database:
        _refresh(database)
        with database.read() as connection:
            count = write_slice(connection, chosen, sys.stdout.buffer, format)
    sys.stdout.buffer.flush()
    say(f"Found {_counted(count, 'field')}.")


def _refresh(database: "Database") -> int:
    from adapter.cli.progress import progress_bars
    from adapter.publish import reporting

    with database.read() as connection:
        total, done = reporting.records_behind(connection), 0
    with progress_bars() as bars:
        bar = bars.add_task("Updating the reporting tables", total=total, note="")
        for count in reporting.refresh(database):
            done += count
            bars.update(bar, completed=done, note=f"{done:,} of {max(done, total):,} records")
    return done


def _warn_if_beyond_the_end(database: "Database", after: int | None) -> None:
    from adapter.publish.feed import last_position

    with database.read() as connection:
        end = last_position(connection)
    if after and after > end:
        say(
            f"Warning: position {after} is beyond the end of this feed ({end}). If the database "
            "came from a backup or was rebuilt, run `sierra-adapter restored`."
        )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
