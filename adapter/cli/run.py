"""The commands that harvest."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from adapter.cli.options import Listen, TypeName, adapter_for, say, settings_for, stop_on_signal
from adapter.times import parse_when

commands = typer.Typer()


@commands.command(rich_help_panel="Harvest")
def demo(
    context: typer.Context,
    once: Annotated[
        bool, typer.Option("--once", help="End after a round of edits, and compare.")
    ] = False,
    listen: Listen = None,
    recordings: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Practise on the responses saved here.")
    ] = None,
) -> None:
    """Run the adapter against a practice Sierra. Needs no settings.

    It backfills sierra-adapter-demo.db anew, verifies it, and follows edits until Ctrl-C.
    """
    stop = stop_on_signal()
    from adapter.cli.progress import backfill_bars
    from adapter.logs import configure_logs
    from adapter.service.demo import DATABASE, follow, one_round, open_demo

    settings = settings_for(context, listen=listen)
    configure_logs(settings.log_format)
    hint = f"sierra-adapter status --database-url sqlite:///{DATABASE}"
    with open_demo(settings, stop, recordings) as (adapter, catalogue):
        if once:
            print(one_round(adapter, catalogue, say), flush=True)
            say(f"Look at it with: {hint}")
            return
        say(f"Following a practice Sierra; Ctrl-C stops. In another terminal, try: {hint}")
        with backfill_bars(adapter.database, adapter.settings):
            follow(adapter, catalogue)


@commands.command(rich_help_panel="Harvest")
def check(context: typer.Context) -> None:
    """Test the settings, the database, the token, each type's permission and the clock."""
    passed = True
    with adapter_for(context) as adapter:
        from adapter.service.check import check

        for finding in check(adapter):
            mark = "ok" if finding.passed else "FAILED"
            print(f"{mark:6}  {finding.subject:8}  {finding.detail}", flush=True)
            passed &= finding.passed
    say("All is well. Next: sierra-adapter run --backfill" if passed else "Mend that, then retry.")
    raise typer.Exit(not passed)


@commands.command(rich_help_panel="Harvest")
def run(
    context: typer.Context,
    backfill: Annotated[
        bool, typer.Option("--backfill", help="Also harvest everything, and verify it.")
    ] = False,
    backfill_from: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Also harvest everything since then.")
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Catch up and exit: 0 if no work is left. For cron.")
    ] = False,
    sierra_moved: Annotated[
        bool, typer.Option("--sierra-moved", help="The same Sierra has a new host name.")
    ] = False,
    listen: Listen = None,
) -> None:
    """Keep the copy current until stopped. A backfill resumes without its flag.

    Example: `sierra-adapter run --backfill`
    """
    asked = ["1999-01-01"] * backfill + [backfill_from] * (backfill_from is not None)
    since = min((parse_when(text or "", datetime.now(UTC)) for text in asked), default=None)
    with adapter_for(context, listen=listen) as adapter:
        from adapter.cli.progress import backfill_bars
        from adapter.service.forever import run_service
        from adapter.service.once import run_once

        with backfill_bars(adapter.database, adapter.settings):
            (run_once if once else run_service)(adapter, backfill=since, moved=sierra_moved)


@commands.command(rich_help_panel="Harvest")
def harvest(
    context: typer.Context,
    start: Annotated[
        str, typer.Option(metavar="WHEN", help="A date, a date and time (UTC), or 2h for 2h ago.")
    ],
    end: Annotated[str | None, typer.Option(metavar="WHEN", help="By default, now.")] = None,
    type: Annotated[list[TypeName] | None, typer.Option(help="By default, every type.")] = None,
) -> None:
    """Read a range of time again, covered or not.

    Example: `sierra-adapter harvest --start 2024-03-01 --end 2024-03-08 --type items`
    """
    for text in (start, end or start):
        parse_when(text, datetime.now(UTC))  # a typing slip should not wait for Sierra
    with adapter_for(context, record_types=type or None) as adapter:
        from adapter.cli.progress import backfill_bars
        from adapter.service.once import harvest_range

        adapter.connect()
        now = adapter.sierra.clock.now()
        with backfill_bars(adapter.database, adapter.settings):
            harvest_range(adapter, parse_when(start, now), parse_when(end, now) if end else None)
