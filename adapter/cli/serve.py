"""The command that serves the pages and the API on their own."""

import structlog
import typer

from adapter.cli.database import awaited_database
from adapter.cli.options import Listen, settings_for
from adapter.errors import InputError
from adapter.process.logs import configure_logs
from adapter.process.signals import stop_on_signal
from adapter.web.server import listen_address, serving

commands = typer.Typer()


@commands.command()
def serve(context: typer.Context, listen: Listen = None) -> None:
    """Serve the status page, the JSON API and metrics, without harvesting.

    Needs no Sierra credentials, and waits if there is no copy yet.

    Example: `sierra-adapter serve --listen 127.0.0.1:8651`
    """
    stop = stop_on_signal()

    settings = settings_for(context, listen=listen)
    if not listen_address(settings):  # before any waiting
        raise InputError(
            "Listening is off, so there is nothing to serve. Add --listen 127.0.0.1:8650."
        )
    configure_logs(settings.log_format)
    with awaited_database(settings, stop) as database, serving(database, settings) as url:
        structlog.get_logger().info("status page", url=url, database=database.name)
        stop.wait()
