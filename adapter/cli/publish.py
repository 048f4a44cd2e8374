"""The commands that feed other systems."""

import sys
from typing import Annotated

import typer

from adapter.cli.options import database_for, settings_for

commands = typer.Typer()


@commands.command(rich_help_panel="Feed other systems")
def export(
    context: typer.Context,
    data_as_string: Annotated[
        bool, typer.Option("--data-as-string", help="Write each record's data as a JSON string.")
    ] = False,
) -> None:
    """Write every transformable, by bib number, from one snapshot."""
    from adapter.publish.transformables import each_transformable

    with database_for(settings_for(context)) as database, database.read() as connection:
        for transformable in each_transformable(connection):
            sys.stdout.buffer.write(transformable.to_json(data_as_string=data_as_string) + b"\n")
