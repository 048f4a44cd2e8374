"""`status` judges by the settings that the service last had, since it may be run without them."""

from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection

from adapter.hours import HeavyHours
from adapter.settings import Settings
from adapter.status.shapes import Failing
from adapter.store import state

_DURATIONS = ("window_length", "audit_interval")
_HOURS = "heavy hours"


class Viewpoint(NamedTuple):
    """What each type is judged by."""

    length: timedelta  # of a window
    interval: timedelta | None  # of the census
    hours: HeavyHours
    now: datetime  # in Sierra
    steady: float
    failures: list[Failing]

    def has_moved(self, moved_at: float) -> bool:
        """Lately, in the hours that heavy work has."""
        moved = self.now - timedelta(seconds=self.steady - moved_at)
        return self.hours.between(moved, self.now) <= 2 * self.length


def remember(connection: Connection, settings: Settings) -> None:
    for name in _DURATIONS:
        state.put(connection, name, (getattr(settings, name) or timedelta(0)).total_seconds())
    state.put(connection, _HOURS, settings.model_dump(include={"heavy_hours", "time_zone"}))


def duration(connection: Connection, settings: Settings, name: str) -> timedelta | None:
    """Unless this command has its own."""
    own: timedelta | None = getattr(settings, name)
    seconds = state.get(connection, name)
    if name in settings.model_fields_set or seconds is None:
        return own
    return timedelta(seconds=seconds) or None


def hours(connection: Connection, settings: Settings) -> HeavyHours:
    if "heavy_hours" in settings.model_fields_set:
        return settings.hours
    return settings.model_copy(update=state.get(connection, _HOURS, {})).hours
