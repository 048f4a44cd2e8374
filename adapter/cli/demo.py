"""`demo`: the adapter against a practice Sierra."""

from pathlib import Path
from typing import Annotated

import typer

from adapter.cli.backfill import following_backfill
from adapter.cli.options import Listen, settings_for
from adapter.cli.output import say
from adapter.process.logs import configure_logs
from adapter.process.signals import stop_on_signal
from adapter.service.demo import DATABASE, follow, one_round, open_demo
from adapter.times import BEGINNING

commands = typer.Typer()


@commands.command()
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

    Example: `sierra-adapter demo --once`
    """
    stop = stop_on_signal()

    settings = settings_for(context, listen=listen)
    configure_logs(settings.log_format)
    hint = "".join(
        f"\n  sierra-adapter {command} --database-url sqlite:///{DATABASE}"
        for command in ("status", "find 39011000002", "report weeding")
    )
    with open_demo(settings, stop, recordings) as (adapter, catalogue):
        if once:
            print(one_round(adapter, catalogue, say), flush=True)
            say(f"Look at it with:{hint}")
            return
        say(f"Following a practice Sierra; Ctrl-C stops. In another terminal, try:{hint}")
        with following_backfill(adapter, BEGINNING):
            follow(adapter, catalogue)
