"""Sets up a command that talks to Sierra."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import typer

from adapter.cli.options import settings_for
from adapter.process.logs import configure_logs
from adapter.process.signals import stop_on_signal
from adapter.service.wiring import Adapter, open_adapter
from adapter.store.discard import discarding_an_empty_copy


@contextmanager
def adapter_for(
    context: typer.Context, *, create: bool = True, **flags: object
) -> Iterator[Adapter]:
    """Logging is on, and a signal stops them cleanly."""
    settings = settings_for(context, **flags)
    configure_logs(settings.log_format)
    settings.sierra_access()  # before any database is looked at
    url = settings.database_url.get_secret_value()
    with (
        discarding_an_empty_copy(url) if create else nullcontext(),
        open_adapter(settings, stop_on_signal(), create=create) as adapter,
    ):
        yield adapter
