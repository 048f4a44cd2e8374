"""What every command shares: the global options, and the settings that they lead to."""

from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from adapter.settings import Settings


def settings_for(context: typer.Context, **flags: object) -> "Settings":
    """The settings, with the global options and this command's `flags` on top."""
    from adapter.config import load_settings

    return load_settings(**context.obj, **flags)
