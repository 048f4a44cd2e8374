"""`patrons parse` and `patrons write`: patron files to data, and back."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, BinaryIO, Literal

import typer

from adapter import patrons
from adapter.errors import InputError
from adapter.files.textfile import open_input
from adapter.patrons import Report

commands = typer.Typer()
group = typer.Typer(
    help="Convert Sierra patron files. Nothing of a patron is stored or logged.\n\n"
    "Example: `sierra-adapter patrons parse students.txt > students.jsonl`",
    no_args_is_help=True,
)
commands.add_typer(group, name="patrons")

File = Annotated[str, typer.Argument(metavar="FILE", help="The file, or - for standard input.")]
DayFirst = Annotated[bool, typer.Option("--day-first", help="Read dates as day, month, year.")]
UniqueIdFrom = Annotated[
    str | None,
    typer.Option(
        metavar="KEY",
        help="The field to use where a patron has no unique_id (u line): barcode, if your site "
        "matches patrons by barcode.",
    ),
]
EsidFrom = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="The field to use where a patron has no esid (e line)."),
]


@group.command()
def parse(
    file: File,
    format: Annotated[
        Literal["jsonl", "csv"], typer.Option(case_sensitive=False, help="What to print.")
    ] = "jsonl",
    unique_id_from: UniqueIdFrom = None,
    esid_from: EsidFrom = None,
    day_first: DayFirst = False,
) -> None:
    """Read a patron file, and print its patrons as JSON Lines or CSV.

    Exits with 1 if anyone was skipped.

    Example: `sierra-adapter patrons parse students.txt --esid-from unique_id > students.jsonl`
    """
    write_all = patrons.write_csv if format == "csv" else patrons.write_jsonl
    with _converting(file) as (stream, name, report):
        found = patrons.read_text(
            stream,
            report,
            name=name,
            unique_id_from=unique_id_from,
            esid_from=esid_from,
            day_first=day_first,
        )
        write_all(sys.stdout.buffer, found)


@group.command()
def write(
    file: File,
    unique_id_from: UniqueIdFrom = None,
    esid_from: EsidFrom = None,
    day_first: DayFirst = False,
) -> None:
    """Read patrons from JSON Lines or CSV, and print them as a patron file.

    A patron who would not read back the same is skipped, and the exit status is 1.

    Example: `sierra-adapter patrons write students.csv > students.txt`
    """
    with _converting(file) as (stream, name, report):
        found = patrons.read_data(
            stream,
            report,
            name=name,
            unique_id_from=unique_id_from,
            esid_from=esid_from,
            day_first=day_first,
        )
        patrons.write_text(sys.stdout.buffer, found)


@contextmanager
def _converting(file: str) -> Iterator[tuple[BinaryIO, str, Report]]:
    name = "standard input" if file == "-" else file
    report = Report(lambda problem: print(f"{name}, {problem}", file=sys.stderr))
    try:
        with open_input(file) as stream:
            yield stream, name, report
    except InputError as error:
        if report.read:
            raise InputError(f"{error}\nThe output is incomplete. {report}") from None
        raise
    sys.stdout.flush()
    print(report, file=sys.stderr)
    raise typer.Exit(1 if report.skipped else 0)
