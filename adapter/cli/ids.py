"""`id`: converts between the forms of a record id."""

import json
import sys
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from adapter import ids
from adapter.campuses import Campuses
from adapter.cli.options import settings_for
from adapter.cli.output import say
from adapter.errors import InputError
from adapter.files.spreadsheet import only_cell
from adapter.files.textfile import open_input, read_lines
from adapter.ids import RecordId, Site

commands = typer.Typer()

LONGEST_LINE = 2000


@commands.command("id")
def convert(
    context: typer.Context,
    values: Annotated[
        list[str],
        typer.Argument(metavar="ID", help="Ids in any form; - reads a list, one a line."),
    ],
    type: Annotated[
        str | None,
        typer.Option("--type", metavar="TYPE", help="The type of bare numbers; by default, bibs."),
    ] = None,
    digits: Annotated[
        int | None,
        typer.Option(min=6, max=8, metavar="N", help="The length of your site's record numbers."),
    ] = None,
    to: Annotated[
        str | None,
        typer.Option(
            metavar="FORM",
            help="Print one form: record-number, weak-key, strong-key, database-id, "
            "relative-url or absolute-url. Or name a system, such as goobi or opac-display.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Check record ids, and convert them between forms.

    Examples:

    `sierra-adapter id .b12345672`

    `sierra-adapter id - --type items --to strong-key < numbers.txt`
    """
    settings = settings_for(context, id_digits=digits)
    site = ids.Site(settings.base_url, Campuses.from_settings(settings))
    bare_type, digits = "bibs" if type is None else ids.type_name(type), settings.id_digits
    render = _renderer(site, to, as_json)
    status = 0

    def complain(error: object, exit_status: int = 1) -> None:
        nonlocal status
        status = max(status, exit_status)
        say(str(error))

    for line, value in _given(values, complain):
        place = "" if line is None else f"standard input, line {line}: "
        try:
            record = ids.parse(value, type=bare_type, digits=digits, campuses=site.campuses)
            if warning := ids.type_warning(record, type):
                say(f"{place}warning: {warning}")
            sys.stdout.write(f"{render(value, record)}\n")
        except ids.IdError as error:
            complain(f"{place}{error}", error.exit_status if line is None else 1)
    raise typer.Exit(status)


def _given(
    values: list[str], complain: Callable[[InputError], None]
) -> Iterator[tuple[int | None, str]]:
    """Each id, with its line number if it comes from a list."""
    for value in values:
        if value != "-":
            yield None, value
            continue
        with open_input(value) as stream:
            lines = read_lines(stream, "standard input", longest=LONGEST_LINE, on_bad_line=complain)
            cells = ((number, cell) for number, line in lines if (cell := only_cell(line)))
            if first := next(cells, None):
                yield first
                yield from cells
            else:
                say("Standard input holds no ids.")


def _renderer(site: Site, to: str | None, as_json: bool) -> Callable[[str, RecordId], str]:
    def table(value: str, record: ids.RecordId) -> str:
        facts = ids.describe(record, site) | {"identifiers": None}
        rows = (f"  {key.replace('_', ' '):14}{fact}" for key, fact in facts.items() if fact)
        return "\n".join([" ".join(value.split()), *rows])

    if as_json and to is not None:
        raise InputError("--json prints every form, and --to prints one. Give one or the other.")
    if as_json:
        return lambda value, record: json.dumps({"input": value} | ids.describe(record, site))
    if to is None:
        return table
    spell = ids.speller(to, site)
    if not site.base_url:
        spell(ids.RecordId("bibs", 1000000))  # a missing setting is said once, not for every line
    return lambda value, record: spell(record)
