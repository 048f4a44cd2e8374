"""The command that moves the copy to another database."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated

import typer

from adapter.catalogue.feed import last_position
from adapter.cli.database import database_for
from adapter.cli.options import settings_for
from adapter.cli.output import one_line, say
from adapter.cli.progress import counting
from adapter.errors import AdapterError, InputError
from adapter.process.signals import stop_on_signal
from adapter.process.tasks import pause
from adapter.store.database import Database
from adapter.store.discard import discarding_an_empty_copy
from adapter.store.opening import database_at
from adapter.store.sqlite import Sqlite
from adapter.store.transfer import Advance, transfer
from adapter.words import counted

commands = typer.Typer()


# Surplus arguments are refused below, since Typer would print them, password and all.
@commands.command("copy-to", context_settings={"allow_extra_args": True})
def copy_to(
    context: typer.Context,
    url: Annotated[str, typer.Argument(metavar="URL", help="sqlite:///FILE or postgresql://…")],
) -> None:
    """Copy the whole database into an empty one, of either kind. Stop the service first.

    Example: `sierra-adapter copy-to postgresql://sierra-adapter@localhost/sierra`
    """
    if context.args:
        raise InputError("Give one URL, that of the new database. --database-url names the old.")
    with database_for(settings_for(context)) as source, _target_at(url) as target:
        copied = transfer(source, target, _progress)
        say(
            f"Copied {counted(copied.records, 'record')} to {target.name}. "
            f"All {copied.rows:,} rows were read back, and match."
        )
        if copied.left_out:
            say(f"Not the adapter's, so not copied: {one_line(', '.join(copied.left_out))}.")
        if warning := target.security_warning():
            say(warning)
        has_service = isinstance(source, Sqlite) and source.may_have_service()  # only a file tells
        if has_service or _feed_position(source) != _feed_position(target):
            say(
                f"Warning: {source.name} is still in use, and consumers that see its later changes "
                "would miss others. Stop the service and copy again, into an empty database, or "
                "run `sierra-adapter restored` on the new one."
            )
        else:
            say(
                "Set ADAPTER_DATABASE_URL to the new database, and start the service. "
                "Nothing may harvest into the old one from now on."
            )


@contextmanager
def _target_at(url: str) -> Iterator[Database]:
    try:
        with discarding_an_empty_copy(url), closing(database_at(url)) as target:
            yield target
    except AdapterError as error:
        # The store's advice names the setting, but the source has opened, so that is right.
        advice = str(error).replace("ADAPTER_DATABASE_URL", "the URL")
        raise type(error)(f"T{advice[1:]}" if advice.startswith("the URL") else advice) from None


@contextmanager
def _progress(title: str, rows: int) -> Iterator[Advance]:
    with counting(title, rows, "rows") as advance:

        def advance_unless_stopped(count: int) -> None:
            advance(count)
            pause(stop_on_signal(), 0)

        yield advance_unless_stopped


def _feed_position(database: Database) -> int:
    with database.read() as connection:
        return last_position(connection)
