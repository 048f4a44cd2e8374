"""What commands share: common options, and the settings."""

from enum import StrEnum
from typing import Annotated

import typer

from adapter.settings import Settings, load_settings


class TypeName(StrEnum):
    bibs = "bibs"
    items = "items"
    holdings = "holdings"
    orders = "orders"


AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Id = Annotated[str, typer.Argument(metavar="ID", help="In any form.")]
At = Annotated[
    str | None,
    typer.Option(metavar="WHEN", help="As the copy held it then, such as 2024-03-01T09:00Z or 2h."),
]
BareType = Annotated[
    TypeName | None, typer.Option(help="What a bare number means; by default, a bib.")
]
Digits = Annotated[int | None, typer.Option(help="The length of your record numbers: 6, 7 or 8.")]
Types = Annotated[list[TypeName] | None, typer.Option("--type", help="By default, every type.")]
Listen = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Where to serve the status page, or off.")
]


def settings_for(context: typer.Context, **flags: object) -> Settings:
    """The settings, with the global options and this command's `flags` on top."""
    return load_settings(**context.obj | flags)
