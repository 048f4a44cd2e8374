"""The settings, and where they are found."""

from adapter.settings.sources import load_settings
from adapter.settings.values import Settings

__all__ = ["Settings", "load_settings"]
