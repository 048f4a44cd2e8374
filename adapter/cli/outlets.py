"""The commands that feed other systems."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from msgspec.json import encode

from adapter.catalogue.feed import announce_again, each_change, follow_changes, last_position
from adapter.catalogue.lookup import RecordRef, resolve
from adapter.cli.database import awaited_database, database_for, revision_for, warn_of_patron_data
from adapter.cli.lists import From, ids_and_lists, look_up, say_problems
from adapter.cli.options import At, settings_for
from adapter.cli.output import say
from adapter.cli.output_file import output_file
from adapter.errors import AdapterError, InputError
from adapter.model import BIBS, ITEMS
from adapter.outlets.export import export
from adapter.outlets.kinds import KINDS
from adapter.outlets.marc.profile import Profile, site_profile
from adapter.outlets.marc.profile_file import built_in_text
from adapter.process.logs import configure_logs
from adapter.process.signals import stop_on_signal
from adapter.settings import Settings
from adapter.store.database import Database
from adapter.words import counted

commands = typer.Typer()


class ExportFormat(StrEnum):
    jsonl = "jsonl"
    marc = "marc"
    marcxml = "marcxml"


_ENDINGS = {f".{format}": format for format in ExportFormat}
_ENDINGS |= {".mrc": ExportFormat.marc, ".xml": ExportFormat.marcxml}


class ExportType(StrEnum):
    bibs = "bibs"
    holdings = "holdings"


def _in_range(number: int | None) -> int | None:
    if number is not None and not 0 <= number < 2**63:
        raise typer.BadParameter("give 0, or a position that export or changes printed.")
    return number


After = Annotated[
    int | None,
    typer.Option(metavar="N", callback=_in_range, help="Only what changed after this position."),
]


@commands.command("export")
def export_(
    context: typer.Context,
    format: Annotated[
        ExportFormat | None,
        typer.Option(help="marc is ISO 2709. By default, as --output ends, or jsonl."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write to this file.")
    ] = None,
    after: After = None,
    data_as_string: Annotated[
        bool, typer.Option("--data-as-string", help="Write each record's data as a JSON string.")
    ] = False,
    public: Annotated[
        bool, typer.Option("--public", help="Leave out hidden records, staff notes and orders.")
    ] = False,
    profile: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="The MARC layout: sierra, koha, basic or a file."),
    ] = None,
    type: Annotated[ExportType, typer.Option(help="Which MARC records.")] = ExportType.bibs,
    bibs: Annotated[
        list[str] | None, typer.Option("--bib", metavar="ID", help="Only this bib. Repeat it.")
    ] = None,
    source: From = None,
    at: At = None,
    changed: Annotated[
        bool, typer.Option("--changed", help="With --at: only the bibs that have changed since.")
    ] = False,
    suppressed: Annotated[
        bool, typer.Option("--suppressed", help="In MARC, write suppressed bibs too.")
    ] = False,
    suppressed_items: Annotated[
        bool, typer.Option("--suppressed-items", help="In MARC, write suppressed items too.")
    ] = False,
) -> None:
    """Write every transformable, by bib number, from one snapshot.

    The last line on standard error gives the position to continue from, unless you give --at,
    --bib or --from.

    Example: `sierra-adapter export --format marc --profile sierra > catalogue.mrc`
    """
    output = None if output == Path("-") else output
    format = format or _format_of(output)
    if data_as_string and format is not ExportFormat.jsonl:
        raise InputError(f"--data-as-string is for JSON. Leave it out with --format {format}.")
    if format is ExportFormat.jsonl and ((profile and not public) or type is not ExportType.bibs):
        flag = "--profile" if type is ExportType.bibs else f"--type {type}"
        raise InputError(f"{flag} is for MARC. Add --format marc or --format marcxml.")
    asked = {BIBS.name: suppressed, ITEMS.name: suppressed_items}
    suppressed_types = [name for name, wanted in asked.items() if wanted]
    if suppressed_types and (public or format is ExportFormat.jsonl or type is not ExportType.bibs):
        flag = "--suppressed" if suppressed else "--suppressed-items"
        raise InputError(f"{flag} is for MARC bibs that are not for the public. Leave it out.")
    if changed and at is None:
        raise InputError("--changed needs a time to compare with. Add --at WHEN.")
    if after is not None and at is not None:
        raise InputError("--after follows the present feed. With --at, use --changed instead.")

    settings = settings_for(context, marc_profile=profile)
    needs_profile = public or format is not ExportFormat.jsonl
    layout = site_profile(settings) if needs_profile else None
    if layout and profile:
        layout = _hiding_as_the_site_does(layout, settings_for(context), public=public)
    ids, entries = ids_and_lists(bibs or (), source)
    with database_for(settings) as database, output_file(output, database) as stream:
        _warn_if_beyond_the_end(database, after)
        warn_of_patron_data(database, settings)
        listed = look_up(database, entries or (), settings.id_digits)
        if (unknown := say_problems(listed)) and unknown == len(listed) and not ids:
            raise AdapterError("Nothing in the list is in the copy, so nothing was exported.")
        chosen = _named_bibs(database, ids, settings.id_digits)
        chosen += [ref for each in listed for ref in each.records]
        is_part = bool(ids) or entries is not None
        done = export(
            database,
            stream,
            format,
            after=after,
            only=chosen if is_part else None,
            at=partial(revision_for, database, at=at, zone=settings.zone),
            changed=changed,
            data_as_string=data_as_string,
            public=public,
            suppressed_types=suppressed_types,
            profile=layout,
            type=type,
            warn=say,
        )
    say(f"Exported {counted(done.records, 'record')}{f' to {output}' if output else ''}.")
    if done.too_large:
        say(f"Left out {done.too_large:,} as too large. --format marcxml has no such limit.")
    if done.items_left_out:
        items = counted(done.items_left_out, "item")
        say(f"Left out {items} that did not fit. --format marcxml has no such limit.")
    if done.lacking:
        say(f"Left out {done.lacking:,} of the bibs that were asked for.")
    if unknown:
        say(f"Left out {unknown:,} of the list's entries as unknown.")
    if at is None and not is_part:  # nothing can continue from a part, or from the past
        say(f"Continue with --after {done.position}")
    raise typer.Exit(any((done.too_large, done.items_left_out, done.lacking, unknown)))


@commands.command()
def marc_profile(
    name: Annotated[str, typer.Argument(help="sierra, koha or basic.")] = "sierra",
) -> None:
    """Print a built-in MARC profile, to edit and give to `export --profile`.

    Example: `sierra-adapter marc-profile sierra > site.toml`
    """

    sys.stdout.write(built_in_text(name))


@commands.command()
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

    settings, start = settings_for(context), after or 0
    configure_logs(settings.log_format)
    with awaited_database(settings, stop) if stop else database_for(settings) as database:
        _warn_if_beyond_the_end(database, after)
        for change in (
            follow_changes(database, start, stop) if stop else each_change(database, start)
        ):
            sys.stdout.buffer.write(encode(change) + b"\n")
            if follow:
                sys.stdout.buffer.flush()


@commands.command()
def restored(context: typer.Context) -> None:
    """After restoring a backup: announce every bib again, above all earlier positions.

    Example: `sierra-adapter restored && sierra-adapter run`
    """
    with database_for(settings_for(context)) as database:
        for kind in KINDS:  # first, so that nothing goes out again before they know
            kind.after_restore(database)
        moved = announce_again(database)
    if not moved:
        raise InputError(
            "The feed is empty, so there is nothing to move. Check ADAPTER_DATABASE_URL, or "
            "harvest first and then run this again."
        )
    say(f"Moved {counted(moved, 'bib')} to new positions. Consumers will see everything again.")


def _hiding_as_the_site_does(layout: Profile, settings: Settings, *, public: bool) -> Profile:
    """--profile overrides the setting, so only a public export needs that file to be sound."""
    try:
        return layout.at_a_site(site_profile(settings), public=public)
    except InputError as error:
        if public:
            raise
        say(f"Warning: what ADAPTER_MARC_PROFILE hides is not marked as suppressed. {error}")
        return layout


def _format_of(path: Path | None) -> ExportFormat:
    if not (format := _ENDINGS.get(path.suffix.lower() if path else ".jsonl")):
        raise InputError(
            f"The name {path} does not say what to write. End it in .jsonl, .mrc or .xml, "
            "or add --format."
        )
    return format


def _named_bibs(database: Database, ids: Iterable[str], digits: int | None) -> list[RecordRef]:
    with database.read() as connection:
        found = [resolve(connection, id, digits=digits) for id in ids]
    for ref in found:
        if ref.type is not BIBS:
            raise InputError(f"--bib takes bibs, not {ref}. Give the bib that it is on.")
    return found


def _warn_if_beyond_the_end(database: Database, after: int | None) -> None:
    with database.read() as connection:
        end = last_position(connection)
    if after and after > end:
        say(
            f"Warning: position {after} is beyond the end of this feed ({end}). If the database "
            "came from a backup or was rebuilt, run `sierra-adapter restored`."
        )
