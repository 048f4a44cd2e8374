"""The `sierra-adapter` command."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from adapter.cli import ids, patrons, publish, records, report, run, serve, simulate, status
from adapter.cli.stderr import survive_broken_stderr
from adapter.errors import AdapterError
from adapter.tasks import Stopping

app = typer.Typer(
    help="Keep an exact, joined, current copy of a Sierra catalogue in SQL.\n\n"
    "New here? Try `sierra-adapter demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, secrets among them
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group in (run, records, status, serve, publish, report, ids, patrons, simulate):
    app.add_typer(group.commands)

_GLOBAL_OPTIONS = ("--config", "--database-url", "--log-format")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"sierra-adapter {version('sierra-adapter')}")
        raise typer.Exit


@app.callback()
def global_options(
    context: typer.Context,
    config: Annotated[Path | None, typer.Option(help="A TOML file of settings.")] = None,
    database_url: Annotated[
        str | None, typer.Option(metavar="URL", help="sqlite:///FILE or postgresql://…")
    ] = None,
    log_format: Annotated[
        str | None, typer.Option(metavar="text|json", help="How to write logs.")
    ] = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    context.obj = {"config": config, "database_url": database_url, "log_format": log_format}


def _global_options_first(arguments: list[str]) -> list[str]:
    """People type `run --config x` as often as `--config x run`."""
    first: list[str] = []
    rest: list[str] = []
    words = iter(arguments)
    for word in words:
        if word in _GLOBAL_OPTIONS and (value := next(words, None)) is not None:
            first += [word, value]
        elif "=" in word and word.partition("=")[0] in _GLOBAL_OPTIONS:
            first.append(word)
        else:
            rest += [word, *words] if word == "--" else [word]
    return first + rest


def main() -> None:
    survive_broken_stderr()
    gc.set_threshold(100_000)  # the default sweeps all modules again and again as pages pass
    sys.setswitchinterval(0.001)  # the one writer waits this long for its turn after each statement
    try:
        try:
            app(_global_options_first(sys.argv[1:]), prog_name="sierra-adapter")
        finally:
            sys.stdout.flush()
    except AdapterError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except Stopping:
        print("Stopped before the end. Nothing is lost; run it again to finish.", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # a closed pipe is just `| head`
            print(f"{error}. Check the disk and its permissions.", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        sys.exit(1)
