"""`history`: prints a record's versions."""

import typer

from adapter.catalogue.lookup import resolve
from adapter.catalogue.past import require_kept
from adapter.catalogue.versions import Version, Versions
from adapter.cli.database import database_for, warn_of_patron_data
from adapter.cli.options import AsJson, BareType, Digits, Id, settings_for
from adapter.cli.output import one_line, print_json
from adapter.errors import AdapterError
from adapter.ids import RecordId
from adapter.model import RECORD_TYPES
from adapter.times import iso

commands = typer.Typer()

_LONGEST_FIELD = 100_000


@commands.command()
def history(
    context: typer.Context,
    id: Id,
    type: BareType = None,
    digits: Digits = None,
    as_json: AsJson = False,
) -> None:
    """Show a record's versions, oldest first, and what changed in each.

    A bib's history includes its items, holdings and orders. It needs ADAPTER_HISTORY.

    Example: `sierra-adapter history .b12345672`
    """
    settings = settings_for(context, id_digits=digits)
    with database_for(settings) as database:
        warn_of_patron_data(database, settings)
        with database.read() as connection:
            meant = resolve(connection, id, type=type, digits=settings.id_digits)
            if not (versions := Versions(connection, meant, require_kept(connection))):
                raise AdapterError(f"The copy has no {meant}, and its history has none either.")
            for version in versions.read():
                (print_json if as_json else _print_version)(version)


def _print_version(version: Version) -> None:
    print(f"Version {version.version}, {iso(version.seen)}")
    if version.note:
        print(f"  {version.note}")
    for change in version.changes:
        key = RecordId(change.type, int(change.id)).strong_key
        print(f"  {RECORD_TYPES[change.type].singular} {key}: {change.event}")
        for field in change.fields:
            for sign, text in (("-", field.before), ("+", field.after)):
                if text is not None:
                    print(one_line(f"    {sign} {field.field}: {text}", _LONGEST_FIELD))
