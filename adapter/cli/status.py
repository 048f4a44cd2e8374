"""The commands that show whether the copy is complete."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from adapter.cli.options import AsJson, TypeName, adapter_for, database_for, say, settings_for
from adapter.times import describe, iso

if TYPE_CHECKING:
    from adapter.audit.findings import AuditReport
    from adapter.status.shapes import Status
    from adapter.windows import Span

commands = typer.Typer()

Types = Annotated[list[TypeName] | None, typer.Option("--type", help="By default, every type.")]


class State(StrEnum):
    pending = "pending"
    running = "running"
    complete = "complete"
    failed = "failed"


@commands.command(rich_help_panel="Look")
def status(context: typer.Context, as_json: AsJson = False) -> None:
    """Show what is covered, what is verified, the lag, and what to type next.

    Exits 1 when unhealthy.
    """
    from adapter.status.read import read_status

    settings = settings_for(context)
    with database_for(settings) as database:
        found = read_status(database, settings)
    if as_json:
        _print_json(found)
    else:
        _print_status(found)
    raise typer.Exit(not found.healthy)


@commands.command(rich_help_panel="Look")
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
    from msgspec import to_builtins

    from adapter.harvest.coverage import list_windows
    from adapter.status.read import read_status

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
            _print_json(row)
    elif rows:
        columns = ["type", "start", "end"]
        columns += [] if gaps else ["kind", "state", "attempts", "records", "error"]
        _print_table(columns, ([row[column] for column in columns] for row in rows))
    else:
        say("No gaps." if gaps else "No such windows. `sierra-adapter status` says what to do.")


@commands.command(rich_help_panel="Look")
def audit(
    context: typer.Context,
    deep: Annotated[bool, typer.Option("--deep", help="Compare content too. Slow.")] = False,
    repair: Annotated[bool, typer.Option("--repair", help="Make the copy equal Sierra.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Let a repair remove more than 1% of a type.")
    ] = False,
    types: Types = None,
    as_json: AsJson = False,
) -> None:
    """Compare the copy with Sierra: ids, dates, flags and links. Exits 1 if differences remain.

    Example: `sierra-adapter audit --repair`
    """
    with adapter_for(context, record_types=types or None) as adapter:
        from adapter.cli.progress import progress_bars
        from adapter.status.read import read_status

        adapter.connect()
        held = read_status(adapter.database, adapter.settings).types.values()
        with progress_bars() as bars:
            task = bars.add_task("audit", total=sum(kind.records for kind in held), note="")
            report = adapter.auditor.run(
                deep=deep, repair=repair, force=force, progress=lambda n: bars.advance(task, n)
            )
    if as_json:
        _print_json(report)
    else:
        _print_audit(report)
    for name, found in report.types.items():
        if found.refused:
            say(
                f"Did not remove {found.gone:,} {name}, which is too large a share of them. Check "
                "that this is the right Sierra and that it is well, then add --force."
            )
    if report.remaining and not repair:
        say(f"To mend them: sierra-adapter audit{' --deep' * deep} --repair")
    raise typer.Exit(bool(report.remaining))


def _print_status(status: "Status") -> None:
    from adapter.cli.progress import backfill_note
    from adapter.status.census import census_note
    from adapter.times import BEGINNING

    print(f"{'Healthy' if status.healthy else 'Unhealthy'}. {status.summary}\n")
    _print_table(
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


def _print_audit(report: "AuditReport") -> None:
    columns = ["checked", "stale", "mislinked", "gone", "missing", "unreadable", "awaited"]
    columns += ["repaired"] * report.repair
    rows = ([name, *(getattr(found, c) for c in columns)] for name, found in report.types.items())
    _print_table(["type", *columns], rows)
    print()
    for name, found in report.types.items():
        for difference, ids in found.examples.items():
            more = " and more" if getattr(found, difference) > len(ids) else ""
            print(f"{difference.capitalize()} {name}: {', '.join(ids)}{more}")
    print(f"{report.summary}.")


def _span(span: "Span") -> str:
    return f"{iso(span.start)} to {iso(span.end)}"


def _print_json(value: object) -> None:
    from msgspec.json import encode

    print(encode(value).decode())


def _print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain columns that grep and awk can read, with numbers to the right."""
    body = list(rows)
    numeric = [isinstance(cell, int) for cell in body[0]]
    lines = [header, *([f"{c:,}" if isinstance(c, int) else str(c or "") for c in r] for r in body)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())
