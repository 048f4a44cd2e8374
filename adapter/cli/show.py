"""`show`: prints one record."""

import sys

import typer

from adapter.catalogue.lookup import identified_json, resolve
from adapter.cli.database import database_for, revision_for, warn_of_patron_data
from adapter.cli.options import At, BareType, Digits, Id, settings_for
from adapter.errors import AdapterError
from adapter.sierra.surrogates import indented

commands = typer.Typer()


@commands.command()
def show(
    context: typer.Context,
    id: Id,
    type: BareType = None,
    digits: Digits = None,
    at: At = None,
) -> None:
    """Print a bib's transformable, or another record with its links, as JSON.

    Example: `sierra-adapter show .b12345672`
    """
    settings = settings_for(context, id_digits=digits)
    with database_for(settings) as database:
        warn_of_patron_data(database, settings)
        with database.read() as connection:
            ref = resolve(connection, id, type=type, digits=settings.id_digits)
            revision = revision_for(database, connection, at, settings.zone)
            document = identified_json(connection, ref, revision)
    if document is None and at:
        raise AdapterError(
            f"The copy had no {ref} at that time. To see when it had: "
            f"sierra-adapter history {ref.number} --type {ref.type.name}"
        )
    if document is None:
        raise AdapterError(
            f"The copy has no {ref}. To ask Sierra for it: "
            f"sierra-adapter fetch {ref.number} --type {ref.type.name}"
        )
    sys.stdout.buffer.write(indented(document) + b"\n")
