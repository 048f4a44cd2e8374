"""The commands that take in records, read them again, and clean the archive."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from adapter.audit.refetch import refetch, refetch_embargoed
from adapter.catalogue.lookup import resolve
from adapter.cli.database import database_to_fill
from adapter.cli.lists import From, ids_and_lists, look_up, say_problems
from adapter.cli.options import BareType, Digits, TypeName, settings_for
from adapter.cli.output import say
from adapter.cli.sierra import adapter_for
from adapter.errors import AdapterError, InputError
from adapter.harvest.archive import clean_archive
from adapter.harvest.importer import import_files
from adapter.model import RECORD_TYPES
from adapter.process.logs import configure_logs
from adapter.service.wiring import make_merger
from adapter.sierra.privacy import PatronRule
from adapter.sierra.query import by_ids
from adapter.words import counted

commands = typer.Typer()

_LEFT_OUT = {
    "older": "Older: the copy keeps the later version that it has.",
    "not taken": "Not taken: the copy has other content under the same date, or has seen the "
    "record vanish, and a file cannot show which came later. To take Sierra's present version: "
    "sierra-adapter fetch ID --type TYPE",
}


def _tally(outcomes: Mapping[str, int]) -> str:
    detail = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items())
    return f"Read {sum(outcomes.values()):,}: {detail}." if detail else "Read no records."


@commands.command()
def fetch(
    context: typer.Context,
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="ID", help="One or more, in any form.")
    ] = None,
    source: From = None,
    type: BareType = None,
    digits: Digits = None,
    embargoed: Annotated[
        bool, typer.Option("--embargoed", help="Holdings under embargo, or updated in 90 days.")
    ] = False,
    quarantined: Annotated[
        bool, typer.Option("--quarantined", help="Everything in the quarantine.")
    ] = False,
) -> None:
    """Read records from Sierra again, now.

    Example: `sierra-adapter fetch .b12345672 i3696836`
    """
    if not (ids or source or embargoed or quarantined):
        raise InputError(
            "Say what to fetch: one or more ids, --from, --embargoed or --quarantined."
        )
    ids, entries = ids_and_lists(ids or (), source)
    with adapter_for(context, id_digits=digits) as adapter:
        digits = adapter.settings.id_digits
        with adapter.database.read() as connection:
            wanted = [resolve(connection, text, type=type, digits=digits) for text in ids]
        listed = look_up(adapter.database, entries or (), digits, type=type)
        wanted += [ref for each in listed for ref in each.records]
        wanted += [each.absent for each in listed if each.absent]
        unknown = say_problems([each for each in listed if not each.absent])
        adapter.connect()
        outcomes, absent = Counter[str](), []
        for kind in dict.fromkeys(ref.type for ref in wanted):
            numbers, found = {ref.number for ref in wanted if ref.type is kind}, set[int]()
            outcomes += refetch(adapter, by_ids(kind, sorted(numbers)), found)
            absent += [f"{kind.singular} {number}" for number in sorted(numbers - found)]
        if embargoed:
            outcomes += refetch_embargoed(adapter)
        if quarantined:
            outcomes += adapter.auditor.retry_quarantine()
        say(_tally(outcomes))
        if absent:
            raise AdapterError(
                f"Sierra has no {', '.join(absent)}. Check the id; if the copy still holds it, "
                "`sierra-adapter audit --repair` removes it."
            )
        raise typer.Exit(bool(unknown) or "quarantined" in outcomes)


@commands.command("import")
def import_(
    context: typer.Context,
    type: Annotated[TypeName, typer.Argument(metavar="TYPE", help="What the files hold.")],
    files: Annotated[
        list[str], typer.Argument(metavar="FILE", help="Files, folders, or - for standard input.")
    ],
) -> None:
    """Merge saved responses: a page, a record, an array or JSON Lines, plain or gzipped.

    Example: `sierra-adapter import items page1.json page2.json.gz`
    """

    def complain(message: str) -> None:
        complaints.append(message)
        say(message)

    if "" in files:  # an unset shell variable, which as a path would be the working folder
        raise InputError("A file's name is empty. Give a file, a folder, or - for standard input.")
    settings, complaints = settings_for(context), list[str]()
    configure_logs(settings.log_format)
    with database_to_fill(settings) as database:
        merger = make_merger(database, settings)
        outcomes = import_files(merger, RECORD_TYPES[type], map(Path, files), complain=complain)
        say(_tally(outcomes))
        for outcome, reason in _LEFT_OUT.items():
            if outcome in outcomes:
                say(reason)
        if complaints:
            raise typer.Exit(2)
    raise typer.Exit("quarantined" in outcomes)


@commands.command("clean-archive")
def clean_archive_(
    context: typer.Context,
    folder: Annotated[
        Path | None, typer.Argument(metavar="FOLDER", help="By default, ADAPTER_ARCHIVE_DIR.")
    ] = None,
) -> None:
    """Take patron data out of an archive's files. It is safe while the service runs.

    Example: `sierra-adapter clean-archive /var/lib/sierra-adapter/archive`
    """
    settings, complaints = settings_for(context), list[str]()
    if not (folder := folder or settings.archive_dir):
        raise InputError("Name the archive's folder, or set ADAPTER_ARCHIVE_DIR.")
    read, changed = clean_archive(folder, PatronRule(settings.patron_groups), complaints.append)
    for complaint in complaints:
        say(complaint)
    say(f"Read {counted(read, 'file')}, and cleaned {changed:,}.")
    raise typer.Exit(bool(complaints))
