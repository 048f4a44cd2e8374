"""`demo`: the adapter against a practice Sierra."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from adapter.cli.backfill import following_backfill
from adapter.cli.options import Listen, settings_for
from adapter.cli.output import say
from adapter.process.logs import TROUBLE, configure_logs
from adapter.process.signals import stop_on_signal
from adapter.process.system import command_line
from adapter.service.demo import DATABASE, EDITED_BIBS, follow, one_round, open_demo
from adapter.times import BEGINNING

commands = typer.Typer()

_HINTS = ("status", "find 39011000002", "report weeding", f"history b{EDITED_BIBS[0]}")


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
    # A line for each poll would scroll the address away.
    configure_logs(settings.log_format, only=("status page", "backfill finished", *TROUBLE))
    with open_demo(settings, stop, recordings) as (adapter, catalogue):
        if once:
            print(one_round(adapter, catalogue, say), flush=True)
            _suggest("Look at it with:")
            return
        _suggest("Following a practice Sierra; Ctrl-C stops. In another terminal, try:")
        with following_backfill(adapter, BEGINNING):
            follow(adapter, catalogue)


def _suggest(opening: str) -> None:
    """With whole paths: another terminal has its own folder, and perhaps no such command."""
    script = Path(sys.executable).with_name("sierra-adapter")
    program = [str(script)] if script.is_file() else [sys.executable, "-m", "adapter"]
    say(opening)
    for hint in _HINTS:  # not wrapped, so that each can be copied
        words = [*program, *hint.split(), "--database-url", f"sqlite:///{DATABASE.resolve()}"]
        print(f"  {command_line(words)}", file=sys.stderr)
