"""The commands that read the reporting tables."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from adapter.cli import derived
from adapter.cli.database import database_for, warn_of_patron_data
from adapter.cli.options import TypeName, settings_for
from adapter.cli.output import say
from adapter.cli.report_output import send
from adapter.errors import InputError
from adapter.outlets.marc.profile import site_profile
from adapter.reports.files.formats import Format
from adapter.reports.lists.errors import ERRORS, FAULTS, barcode_form
from adapter.reports.lists.field_lists import FixedFieldSlice, Slice, VarFieldSlice, write_slice
from adapter.reports.lists.item_lists import MISSING, SHELFLIST, WEEDING
from adapter.reports.lists.new_titles import NEW_TITLES
from adapter.reports.lists.orders import ORDERS
from adapter.reports.lists.report import Options
from adapter.reports.tables.build import REPORTING
from adapter.words import counted

commands = typer.Typer()
report = typer.Typer(
    help="Write one of the usual lists, or one field across all records.\n\n"
    "Example: `sierra-adapter report shelflist --location main --output shelves.xlsx`",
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


def _codes_option(flag: str, help: str) -> Any:
    return typer.Option(flag, metavar="CODE", help=f"{help} Repeat it, or use commas.")


def _when_option(help: str) -> Any:
    return typer.Option(metavar="WHEN", help=help)


Codes = list[str] | None
Locations = Annotated[Codes, _codes_option("--location", "Locations whose codes start so.")]
Statuses = Annotated[Codes, _codes_option("--status", "Only these status codes.")]
Materials = Annotated[Codes, _codes_option("--material", "Only these material type codes.")]
ItemTypes = Annotated[Codes, _codes_option("--item-type", "Only these item type numbers.")]
AnyFormat = Annotated[
    Format | None,
    typer.Option(
        metavar="FORMAT",
        help="csv, jsonl, xlsx or parquet. By default, as --output ends, or else csv; "
        "on a terminal, a table.",
    ),
]
Output = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write here instead of to standard output.")
]


@report.command()
def shelflist(
    context: typer.Context,
    locations: Locations = None,
    statuses: Statuses = None,
    materials: Materials = None,
    item_types: ItemTypes = None,
    format: AnyFormat = None,
    output: Output = None,
) -> None:
    """Every item, in shelf order.

    Example: `sierra-adapter report shelflist --location main --output shelves.xlsx`
    """
    options = Options(_codes(locations), _codes(statuses), _codes(materials), _codes(item_types))
    send(context, SHELFLIST, options, format, output)


@report.command()
def weeding(
    context: typer.Context,
    locations: Locations = None,
    idle_since: Annotated[
        str | None, _when_option("Not borrowed or returned since. By default, three years ago.")
    ] = None,
    added_before: Annotated[str | None, _when_option("By default, as --idle-since.")] = None,
    max_uses: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=10**9, help="At most so many checkouts and renewals."),
    ] = None,
    statuses: Statuses = None,
    materials: Materials = None,
    item_types: ItemTypes = None,
    format: AnyFormat = None,
    output: Output = None,
) -> None:
    """Old items that nobody borrows, in shelf order, with last copies marked.

    Example: `sierra-adapter report weeding --location main --idle-since 2020-01-01 --max-uses 5`
    """
    options = Options(
        _codes(locations),
        _codes(statuses),
        _codes(materials),
        _codes(item_types),
        max_uses=max_uses,
    )
    send(
        context, WEEDING, options, format, output, added_before=added_before, idle_since=idle_since
    )


@report.command()
def new_titles(
    context: typer.Context,
    locations: Locations = None,
    since: Annotated[str | None, _when_option("Catalogued since. By default, 30d.")] = None,
    items_since: Annotated[
        str | None, _when_option("Or given an item since. By default, 7d; 0d leaves these out.")
    ] = None,
    materials: Materials = None,
    format: AnyFormat = None,
    output: Output = None,
) -> None:
    """Public bibs that were lately catalogued, or given an item.

    Example: `sierra-adapter report new-titles --since 14d --output new.csv`
    """
    options = Options(
        _codes(locations),
        materials=_codes(materials),
        gate=site_profile(settings_for(context)).gate,
    )
    send(context, NEW_TITLES, options, format, output, since=since, items_since=items_since)


@report.command()
def missing(
    context: typer.Context,
    locations: Locations = None,
    statuses: Annotated[Codes, _codes_option("--status", "Instead of m, z, n, $ and t.")] = None,
    transit_before: Annotated[
        str | None, _when_option("Status t counts if it began before. By default, 30d.")
    ] = None,
    materials: Materials = None,
    item_types: ItemTypes = None,
    format: AnyFormat = None,
    output: Output = None,
) -> None:
    """Items that are missing, claimed returned, billed, lost or long in transit.

    Example: `sierra-adapter report missing --location main --status m,t --transit-before 14d`
    """
    options = Options(_codes(locations), _codes(statuses), _codes(materials), _codes(item_types))
    send(context, MISSING, options, format, output, transit_before=transit_before)


@report.command()
def errors(
    context: typer.Context,
    locations: Locations = None,
    faults: Annotated[
        Codes, typer.Option("--fault", metavar="NAME", help=f"Only these: {', '.join(FAULTS)}.")
    ] = None,
    barcode_pattern: Annotated[
        str | None,
        typer.Option(
            metavar="REGEX", help="A good barcode. By default, up to 20 letters or digits."
        ),
    ] = None,
    format: AnyFormat = None,
    output: Output = None,
) -> None:
    """Faults in barcodes, statuses, bibs and orders, to mend in Sierra.

    Example: `sierra-adapter report errors --barcode-pattern '3901[0-9]{10}' --output errors.xlsx`
    """
    barcode_form(barcode_pattern)  # so that a slip does not wait for the tables to be built
    if unknown := [name for name in _codes(faults) if name not in FAULTS]:
        raise InputError(f"{unknown[0]!r} is not a fault. Choose from {', '.join(FAULTS)}.")
    options = Options(_codes(locations), faults=_codes(faults), barcode_pattern=barcode_pattern)
    send(context, ERRORS, options, format, output)


@report.command()
def orders(
    context: typer.Context,
    locations: Locations = None,
    statuses: Annotated[
        Codes, _codes_option("--status", "Instead of o, q, c, d, g, and a if not received.")
    ] = None,
    ordered_before: Annotated[str | None, _when_option("Only older orders, to claim.")] = None,
    format: AnyFormat = None,
    output: Output = None,
) -> None:
    """Orders that are still awaited, the oldest first.

    Example: `sierra-adapter report orders --ordered-before 90d --output claims.xlsx`
    """
    options = Options(_codes(locations), _codes(statuses))
    send(context, ORDERS, options, format, output, ordered_before=ordered_before)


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
        done = derived.refresh(database, REPORTING)
    say(f"The reporting tables are current: {counted(done, 'record')} updated.")


def _print_slice(context: typer.Context, chosen: Slice, format: ReportFormat) -> None:
    settings = settings_for(context)
    with database_for(settings) as database:
        warn_of_patron_data(database, settings)
        derived.refresh_for_a_report(database, REPORTING)
        with database.read() as connection:
            count = write_slice(connection, chosen, sys.stdout.buffer, format)
    sys.stdout.buffer.flush()
    say(f"Found {counted(count, 'field')}.")


def _codes(given: Codes) -> list[str]:
    listed = ",".join(given or ()).encode(errors="replace").decode()
    return list(filter(None, map(str.strip, listed.split(","))))
