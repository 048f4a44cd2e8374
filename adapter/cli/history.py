"""`history`: prints a record's versions."""

from datetime import tzinfo

import typer

from adapter.catalogue.lookup import resolve
from adapter.catalogue.past import require_kept
from adapter.catalogue.versions import Version, Versions
from adapter.cli.database import database_for, warn_of_patron_data
from adapter.cli.options import AsJson, BareType, Digits, Id, settings_for
from adapter.cli.output import print_json
from adapter.errors import AdapterError
from adapter.model import RECORD_TYPES
from adapter.times import spell_time

commands = typer.Typer()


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
            ref = resolve(connection, id, type=type, digits=settings.id_digits)
            if not (versions := Versions(connection, ref, require_kept(connection))):
                raise AdapterError(f"The copy has no {ref}, and its history has none either.")
            for version in versions.read():
                if as_json:
                    print_json(version)
                else:
                    _print_version(version, settings.zone)


def _print_version(version: Version, zone: tzinfo) -> None:
    print(f"Version {version.version}, {spell_time(version.seen, zone)}")
    if version.note:
        print(f"  {version.note}")
    for change in version.changes:
        print(f"  {RECORD_TYPES[change.type].singular} {change.system_number}: {change.event}")
        for field in change.fields:
            for sign, text in (("-", field.before), ("+", field.after)):
                if text is not None:
                    print(_visible(f"    {sign} {field.field}: {text}"))


def _visible(text: str) -> str:
    """A change may be only a no-break space, and a terminal must obey nothing in it."""
    return "".join(c if c.isprintable() else f"<U+{ord(c):04X}>" for c in text)
