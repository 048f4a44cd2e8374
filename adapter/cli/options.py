"""What commands share: common options, the settings, the database, and stopping on a signal."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from adapter.service.wiring import Adapter
    from adapter.settings import Settings
    from adapter.store.database import Database


class TypeName(StrEnum):
    bibs = "bibs"
    items = "items"
    holdings = "holdings"
    orders = "orders"


AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Listen = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Where to serve the status page, or off.")
]


def say(message: str) -> None:
    """Words for a person. Standard output is for data."""
    print(message, file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def settings_for(context: typer.Context, **flags: object) -> "Settings":
    """The settings, with the global options and this command's `flags` on top."""
    from adapter.config import load_settings

    return load_settings(**context.obj | flags)


def database_for(settings: "Settings") -> "closing[Database]":
    from adapter.store.database import open_database

    return closing(open_database(settings.database_url.get_secret_value()))


@contextmanager
def adapter_for(context: typer.Context, **flags: object) -> Iterator["Adapter"]:
    """For commands that talk to Sierra: logging on, and a signal stops them cleanly."""
    stop = stop_on_signal()  # first, so that a signal during the imports is not fatal
    from adapter.logs import configure_logs
    from adapter.service.wiring import open_adapter

    settings = settings_for(context, **flags)
    configure_logs(settings.log_format)
    with open_adapter(settings, stop) as adapter:
        yield adapter


def stop_on_signal() -> threading.Event:
    """An event that SIGTERM and Ctrl-C set."""
    stop, (reading, writing) = threading.Event(), os.pipe()
    # Not from a handler, which runs only on the main thread: that may be asleep while another
    # thread receives the signal, or be holding the event's lock.
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        os.read(reading, 1)
        stop.set()

    threading.Thread(target=watch, daemon=True).start()
    return stop
