"""The `sierra-adapter` command."""

import errno
import io
import os
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from adapter.cli.output import say
from adapter.cli.repeats import warn_of_repeated_flags
from adapter.cli.spelling import hide_python_types, usual_spelling
from adapter.errors import AdapterError
from adapter.process.signals import raise_on_ctrl_c, stop_on_signal
from adapter.process.stderr import survive_broken_stderr
from adapter.process.system import is_closed_pipe
from adapter.process.tasks import Stopping
from adapter.process.tuning import quick_imports, tune

# Each command's module, and its line in --help. Only the module that is needed gets imported.
COMMANDS = {
    "Harvest": {
        "demo": ("demo", "Run the adapter against a practice Sierra. Needs no settings."),
        "check": ("check", "Test the settings, the database, the key and Sierra itself."),
        "run": ("run", "Keep the copy current until stopped."),
        "harvest": ("run", "Read a range of time again, covered or not."),
        "fetch": ("records", "Read records from Sierra again, now."),
        "import": ("records", "Merge saved responses."),
        "clean-archive": ("records", "Take patron data out of an archive's files."),
    },
    "Look": {
        "status": ("status", "Show what is covered and verified, and what to type next."),
        "windows": ("status", "List the windows, oldest first."),
        "find": ("find", "Find a record by barcode, ISBN, call number, title or author."),
        "show": ("show", "Print a record, with all that is attached to it."),
        "history": ("history", "Show what changed in a record, version by version."),
        "audit": ("audit", "Compare the copy with Sierra."),
        "serve": ("serve", "Serve the status page and the API, without harvesting."),
    },
    "Feed other systems": {
        "export": ("outlets", "Write the catalogue as JSON Lines or MARC."),
        "marc-profile": ("outlets", "Print a built-in MARC profile, to edit."),
        "changes": ("outlets", "Print the change feed."),
        "restored": ("outlets", "After restoring a backup: announce every bib again."),
        "report": ("report", "Write a shelf list, a weeding list or another report."),
    },
    "Tools": {
        "id": ("ids", "Check record ids, and convert them between forms."),
        "patrons": ("patrons", "Convert Sierra patron files."),
        "copy-to": ("copy_to", "Copy the whole database into an empty one, of either kind."),
        "simulate": ("simulate", "Run a practice Sierra on this machine."),
    },
}
_STOPPABLE = ("demo", "check", "run", "harvest", "fetch", "audit", "serve", "copy-to")
_GLOBAL_OPTIONS = ("--config", "--database-url", "--log-format")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sierra-adapter {version('sierra-adapter')}")
        raise typer.Exit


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


def make_app(*wanted: str) -> typer.Typer:
    """With these commands. The others have only their line in --help."""
    hide_python_types()
    warn_of_repeated_flags()
    app = typer.Typer(
        help="Keep an exact, joined, current copy of a Sierra catalogue in SQL.\n\n"
        "New here? Try `sierra-adapter demo`.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # they would print local variables, secrets among them
        rich_markup_mode="markdown",
        context_settings={
            "help_option_names": ["-h", "--help"],
            "token_normalize_func": usual_spelling,
        },
        callback=global_options,
    )
    for panel, commands in COMMANDS.items():
        for name, (module, summary) in commands.items():
            if name in wanted:
                with quick_imports():
                    app.add_typer(import_module(f"adapter.cli.{module}").commands)
            else:
                app.command(name, help=summary, rich_help_panel=panel)(lambda: None)
    return app


def _global_options_first(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Those, and the rest. People type `run --config x` as often as `--config x run`."""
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
    return first, rest


def _stand_in_for_closed_stdout() -> None:
    """One that refuses writes, or the database would take its number and get the output."""
    if sys.stdout is None:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 1)
        sys.stdout = open(1, "w", closefd=False)  # noqa: SIM115


def main() -> None:
    _stand_in_for_closed_stdout()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows code page lacks most letters
    survive_broken_stderr()
    tune()
    first, rest = _global_options_first(sys.argv[1:])
    command = next((usual_spelling(word) for word in rest if not word.startswith("-")), "")
    if command in _STOPPABLE:
        stop_on_signal()  # now, so that a signal during the imports is not fatal
    try:
        try:
            app = make_app(command)
            raise_on_ctrl_c()
            app(first + rest, prog_name="sierra-adapter")
        finally:
            sys.stdout.flush()
    except AdapterError as error:
        say(str(error))
        sys.exit(error.exit_status)
    except Stopping:
        say("Stopped before the end. Nothing is lost; run it again to finish.")
        sys.exit(1)
    except OSError as error:
        if error.errno == errno.EBADF and sys.__stdout__ is None:
            say("Standard output is closed. Redirect it to a file or a pipe.")
        elif not is_closed_pipe(error):  # which is just `| head`
            say(f"{error}. Check the disk and its permissions.")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        sys.exit(1)
