"""The commands that harvest."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated

import structlog
import typer

from adapter.cli.backfill import following_backfill
from adapter.cli.options import Listen, TypeName
from adapter.cli.output import say
from adapter.cli.sierra import adapter_for
from adapter.service.loop import run_service
from adapter.service.once import harvest_range, run_once
from adapter.times import BEGINNING, is_date, iso, local, parse_when, spell_time

commands = typer.Typer()


@commands.command()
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
    _check_spelling(backfill_from)
    with adapter_for(context, listen=listen) as adapter:
        asked = [BEGINNING] if backfill else []
        if backfill_from is not None:
            asked.append(_start(backfill_from, datetime.now(UTC), adapter.settings.zone))
        since = min(asked, default=None)
        with following_backfill(adapter, since, once=once):
            if since and not backfill:  # 6m is minutes, and a date starts at the zone's midnight
                structlog.get_logger().info("backfill wanted", since=iso(since))
            (run_once if once else run_service)(adapter, backfill=since, moved=sierra_moved)


@commands.command()
def harvest(
    context: typer.Context,
    start: Annotated[
        str, typer.Option(metavar="WHEN", help="A date, a date and time, or 2h for 2h ago.")
    ],
    end: Annotated[
        str | None, typer.Option(metavar="WHEN", help="A date means its start. By default, now.")
    ] = None,
    type: Annotated[list[TypeName] | None, typer.Option(help="By default, every type.")] = None,
) -> None:
    """Read a range of time again, covered or not.

    Example: `sierra-adapter harvest --start 2024-03-01 --end 2024-03-08 --type items`
    """
    _check_spelling(start, end or None)
    with adapter_for(context, record_types=type or None) as adapter:
        adapter.connect()
        now, zone = adapter.sierra.clock.now(), adapter.settings.zone
        first, last = _start(start, now, zone), min(parse_when(end, now, zone), now) if end else now
        if first <= last:
            say(f"Reading changes from {spell_time(first, zone)} to {spell_time(last, zone)}.")
            if end and is_date(end) and last < now:
                day = local(last, zone).date()
                say(f"That leaves out {day}. To include it, give --end {day + timedelta(days=1)}.")
        with following_backfill(adapter, announce=False):
            harvest_range(adapter, first, last)


def _check_spelling(*whens: str | None) -> None:
    """A typing slip should not wait for Sierra."""
    for text in whens:
        if text is not None:
            parse_when(text, datetime.now(UTC))


def _start(text: str, now: datetime, zone: tzinfo) -> datetime:
    """1999-01-01 means everything, even where that day began after UTC's."""
    start = parse_when(text, now, zone)
    return min(start, BEGINNING) if start <= BEGINNING.replace(tzinfo=zone) else start
