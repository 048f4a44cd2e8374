"""Sets up a command that talks to Sierra."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

from adapter.cli.options import settings_for
from adapter.process.logs import configure_logs
from adapter.process.signals import stop_on_signal
from adapter.service.wiring import Adapter, open_adapter


@contextmanager
def adapter_for(
    context: typer.Context, *, create: bool = True, **flags: object
) -> Iterator[Adapter]:
    """Logging is on, and a signal stops them cleanly."""
    settings = settings_for(context, **flags)
    configure_logs(settings.log_format)
    with open_adapter(settings, stop_on_signal(), create=create) as adapter:
        yield adapter
