"""The commands that show whether the copy is complete."""

from enum import StrEnum
from typing import Annotated

import typer
from msgspec import to_builtins

from adapter.cli.database import database_for
from adapter.cli.options import AsJson, Types, settings_for
from adapter.cli.output import print_json, print_table, say
from adapter.harvest.coverage import list_windows
from adapter.status.read import read_status
from adapter.status.shapes import Status
from adapter.status.verification import census_note
from adapter.status.windows import backfill_note
from adapter.times import BEGINNING, Span, describe, iso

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
    """
    settings = settings_for(context)
    with database_for(settings) as database:
        found = read_status(database, settings)
    if as_json:
        print_json(found)
    else:
        _print_status(found)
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
    settings = settings_for(context, record_types=types or None)
    with database_for(settings) as database:
        if gaps:
            rows = [
                {"type": name, "start": iso(gap.start), "end": iso(gap.end)}
                for name, found in read_status(database, settings).types.items()
                for gap in found.gaps
            ]
        else:
            with database.read() as connection:
                rows = to_builtins(list_windows(connection, types or (), state or ()))
    if as_json:
        for row in rows:
            print_json(row)
    elif rows:
        columns = ["type", "start", "end"]
        columns += [] if gaps else ["kind", "state", "attempts", "records", "error"]
        print_table(columns, ([row[column] for column in columns] for row in rows))
    else:
        say("No gaps." if gaps else "No such windows. `sierra-adapter status` says what to do.")


def _print_status(status: Status) -> None:
    print(f"{'Healthy' if status.healthy else 'Unhealthy'}. {status.summary}\n")
    print_table(
        ["type", "records", "deleted", "quarantined", "lag", "covered"],
        (
            [name, kind.records, kind.deleted, kind.quarantined,
             "-" if kind.lag_seconds is None else describe(kind.lag_seconds),
             ", ".join(map(_span, kind.covered)) or "nothing"]
            for name, kind in status.types.items()
        ),
    )  # fmt: skip
    notes = []
    for name, kind in status.types.items():
        notes += [f"Missing {name}: {_span(gap)}" for gap in kind.gaps]
        notes += [f"Backfilling {name}: {backfill_note(kind.backfill)}"] if kind.backfill else []
    notes += [f"{name.capitalize()}: {census_note(kind)}" for name, kind in status.types.items()]
    notes += [f"Quarantined {held.type} {held.ids}: {held.reason}" for held in status.quarantine]
    if status.audit:
        notes.append(f"Last census or audit, {iso(status.audit.time)}: {status.audit.summary}")
    if status.webhook:
        notes.append(f"Webhook backlog: {status.webhook.backlog:,} changes")
    if notes:
        print("", *notes, sep="\n")
    for command in dict.fromkeys(problem.command for problem in status.problems):
        messages = (problem.message for problem in status.problems if problem.command == command)
        print("", *messages, f"  Next: {command}", sep="\n")
    if not status.problems and any(
        (kind.wanted_from or status.now) > BEGINNING for kind in status.types.values()
    ):
        print("\nOlder records are not harvested.\n  Next: sierra-adapter run --backfill")


def _span(span: Span) -> str:
    return f"{iso(span.start)} to {iso(span.end)}"
