"""The commands that show whether the copy is complete."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from enum import StrEnum
from typing import Annotated

import typer
from msgspec import to_builtins

from adapter.cli.database import database_for
from adapter.cli.options import AsJson, Types, settings_for
from adapter.cli.output import (
    print_json,
    print_table,
    print_wrapped,
    say,
    screen_width,
    table_lines,
)
from adapter.errors import NoCopy
from adapter.harvest.coverage import Window, list_windows
from adapter.status.backfill import backfill_note
from adapter.status.derived import freshness_notes
from adapter.status.read import read_status, status_of_no_copy
from adapter.status.shapes import Status
from adapter.status.verification import census_note
from adapter.times import BEGINNING, Span, describe, iso, spell_time, spell_times_in
from adapter.words import counted

commands = typer.Typer()


class State(StrEnum):
    pending = "pending"
    running = "running"
    complete = "complete"
    failed = "failed"


@commands.command()
def status(context: typer.Context, as_json: AsJson = False) -> None:
    """Show what is covered, what is verified, the lag, and what to type next.

    Exits 1 when unhealthy.

    Example: `sierra-adapter status --json | jq .complete`
    """
    settings = settings_for(context)
    try:
        with database_for(settings) as database:
            found = read_status(database, settings)
    except NoCopy as error:
        found = status_of_no_copy(settings, str(error))
    if as_json:
        print_json(found)
    else:
        _print_status(found, settings.zone)
    raise typer.Exit(not found.healthy)


@commands.command()
def windows(
    context: typer.Context,
    types: Types = None,
    state: Annotated[list[State] | None, typer.Option(help="By default, every state.")] = None,
    gaps: Annotated[bool, typer.Option("--gaps", help="List missing time instead.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the windows, oldest first.

    Example: `sierra-adapter windows --type items --state failed`
    """
    if gaps and state:
        say("Warning: a gap has no state, so --state is ignored.")
    settings = settings_for(context, record_types=types or None)
    with database_for(settings) as database:
        if gaps:
            _print_gaps(read_status(database, settings), as_json, settings.zone)
            return
        with database.read() as connection:
            found = list_windows(connection, types or (), state or ())
    if as_json:
        for window in found:
            print_json(window)
    elif found:
        _print_windows(found, settings.zone)
    else:
        say("No such windows. `sierra-adapter status` says what to do.")


def _print_windows(found: list[Window], zone: tzinfo) -> None:
    cells = [
        to_builtins(it) | {"start": spell_time(it.start, zone), "end": spell_time(it.end, zone)}
        for it in found
    ]

    def lines(*columns: str) -> list[str]:
        return table_lines(columns, ([row[name] for name in columns] for row in cells))

    always = ("type", "start", "end", "kind", "state")
    whole = lines(*always, "attempts", "records", "error")
    if max(map(len, whole)) <= screen_width():
        print(*whole, sep="\n")
        return
    header, *rows = lines(*always, "records")
    print(header)
    for window, row in zip(found, rows, strict=True):
        print(row)
        if window.error or window.attempts > 1:
            print_wrapped(
                f"{counted(window.attempts, 'attempt')}. {window.error or ''}", first="  "
            )


def _print_gaps(status: Status, as_json: bool, zone: tzinfo) -> None:
    zone = UTC if as_json else zone
    gaps = [
        {"type": name, "start": spell_time(gap.start, zone), "end": spell_time(gap.end, zone)}
        for name, kind in status.types.items()
        for gap in kind.gaps
    ]
    if as_json:
        for gap in gaps:
            print_json(gap)
    elif gaps:
        print_table(list(gaps[0]), (list(gap.values()) for gap in gaps))
    else:
        _say_no_gaps(status, zone)


def _say_no_gaps(status: Status, zone: tzinfo) -> None:
    """A gap is wanted time that is missing, so there is none in time that nobody has asked for."""
    starts = defaultdict[datetime | None, list[str]](list)
    for name, kind in status.types.items():
        starts[kind.wanted_from].append(name)
    if all(start and start <= BEGINNING for start in starts):
        say("No gaps.")
        return
    for start, names in starts.items():
        which = ", ".join(names)
        since = start and spell_time(start, zone)
        say(f"No gaps in {which} since {since}." if since else f"Not harvested yet: {which}.")
    say("To harvest everything: sierra-adapter run --backfill")


def _print_status(status: Status, zone: tzinfo) -> None:
    summary = spell_times_in(status.summary, zone)
    print_wrapped(f"{'Healthy' if status.healthy else 'Unhealthy'}. {summary}", indent=0)
    imported = any(kind.records or kind.quarantined for kind in status.types.values())
    if status.condition != "empty" or imported:
        _print_types(status, zone)
    for command in dict.fromkeys(problem.command for problem in status.problems):
        print()
        for problem in status.problems:
            if problem.command == command:
                print_wrapped(spell_times_in(problem.message, zone), indent=0)
        print(f"  Next: {command}")
    if not status.problems and any(
        (kind.wanted_from or status.now) > BEGINNING for kind in status.types.values()
    ):
        print("\nOlder records are not harvested.\n  Next: sierra-adapter run --backfill")


def _print_types(status: Status, zone: tzinfo) -> None:
    print()
    print_table(
        ["type", "records", "deleted", "quarantined", "lag"],
        (
            [name, kind.records, kind.deleted, kind.quarantined,
             "-" if kind.lag_seconds is None else describe(kind.lag_seconds)]
            for name, kind in status.types.items()
        ),
    )  # fmt: skip
    for notes in (list(_coverage_notes(status)), list(_other_notes(status))):
        print()
        for note in notes:
            print_wrapped(spell_times_in(note, zone))


def _coverage_notes(status: Status) -> Iterator[str]:
    for name, kind in status.types.items():
        yield f"Covered {name}: {', '.join(map(_span, kind.covered)) or 'nothing'}"
    for name, kind in status.types.items():
        yield from (f"Missing {name}: {_span(gap)}" for gap in kind.gaps)
        if kind.backfill:
            yield f"Backfilling {name}: {backfill_note(kind.backfill)}"


def _other_notes(status: Status) -> Iterator[str]:
    for name, kind in status.types.items():
        yield f"{name.capitalize()}: {census_note(kind)}"
    for held in status.quarantine:
        yield f"Quarantined {held.type} {held.ids}: {held.reason}"
    if status.audit:
        yield f"Last census or audit, {iso(status.audit.time)}: {status.audit.summary}"
    if status.heavy_work_waits_until:
        yield f"Heavy work waits for its hours, and goes on at {iso(status.heavy_work_waits_until)}"
    asked, megabytes = status.last_day, status.last_day.bytes / 1e6
    yield (
        f"Asked of Sierra in the last day: {counted(asked.requests, 'request')}, "
        f"{counted(asked.records, 'record')}, {megabytes:,.1f} MB, {describe(asked.seconds)}"
    )
    if kept := status.history:
        length = describe(kept.keep_seconds) if kept.keep_seconds else "ever"
        yield f"History: back to {iso(kept.earliest)}, kept for {length}"
    for outlet, sent in status.outlets():
        if sent:
            yield f"{outlet.heading} backlog: {sent.backlog:,} changes"
            yield from sent.warnings()
    yield from freshness_notes(status.derived)


def _span(span: Span) -> str:
    return f"{iso(span.start)} to {iso(span.end)}"
