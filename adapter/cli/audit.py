"""`audit`: compares the copy with Sierra now."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from adapter.audit import results
from adapter.audit.auditor import kind_of_audit
from adapter.audit.findings import AuditReport
from adapter.cli.options import AsJson, Types
from adapter.cli.output import print_json, print_table, print_wrapped, say
from adapter.cli.progress import progress_bars
from adapter.cli.sierra import adapter_for
from adapter.errors import StoreError
from adapter.harvest.coverage import plans
from adapter.process.tasks import Tasks, pause
from adapter.service.wiring import Adapter

commands = typer.Typer()


@commands.command()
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
    if force and not repair:
        say("Warning: --force does nothing without --repair.")
    with adapter_for(context, create=repair, record_types=types or None) as adapter:
        adapter.connect()
        with _progress_bar(adapter, kind_of_audit(deep=deep, repair=repair)):
            report = adapter.auditor.run(deep=deep, repair=repair, force=force)
    if as_json:
        print_json(report)
    else:
        _print_audit(report)
    for name, found in report.types.items():
        if found.refused:
            say(
                f"Did not remove {found.gone:,} {name}, which is too large a share of them. Check "
                "that this is the right Sierra and that it is well, then add --force."
            )
    if report.remaining and not repair:
        say(f"To mend them: sierra-adapter audit{' --deep' if deep else ''} --repair")
    raise typer.Exit(bool(report.remaining))


@contextmanager
def _progress_bar(adapter: Adapter, kind: str) -> Iterator[None]:
    def draw() -> None:
        while not bars.disable:
            with suppress(StoreError), adapter.database.read() as connection:
                begun = filter(None, (results.progress(connection, name, kind) for name in names))
                checked = sum(progress.findings.checked for progress in begun)
                held = sum(plan.records for plan in plans(connection, names))
                bars.update(task, completed=checked, total=held)
            pause(tasks.stop, 0.3)

    names = adapter.settings.record_types
    with progress_bars() as bars, Tasks() as tasks:
        task = bars.add_task("audit", total=None, note="")
        tasks.start(draw)
        yield


def _print_audit(report: AuditReport) -> None:
    columns = ["checked", "stale", "mislinked", "gone", "missing", "unreadable", "awaited"]
    if report.repair:
        columns.append("repaired")
    rows = ([name, *(getattr(found, c) for c in columns)] for name, found in report.types.items())
    print_table(["type", *columns], rows)
    print()
    for name, found in report.types.items():
        for difference, ids in found.examples.items():
            more = " and more" if getattr(found, difference) > len(ids) else ""
            print_wrapped(f"{difference.capitalize()} {name}: {', '.join(ids)}{more}")
    print_wrapped(f"{report.summary}.", indent=0)
