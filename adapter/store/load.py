"""What all processes have asked of Sierra in the last day."""

import threading
from collections import Counter
from contextlib import suppress

import msgspec
from sqlalchemy import Connection

from adapter.errors import StoreError
from adapter.store import state
from adapter.store.database import Database

_STATE = "load"
_DAY, _PERIOD = 86400, 600  # seconds
_SAVE_SECONDS = 5


class Load(msgspec.Struct):
    requests: int = 0  # sign-ins and retries included
    records: int = 0
    bytes: int = 0
    seconds: float = 0  # that Sierra took, on all connections together


class Meter:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._unsaved = Counter[str]()

    def add(self, **amounts: float) -> None:
        with self._lock:
            self._unsaved.update(amounts)

    def keep_saving(self, database: Database, stop: threading.Event) -> None:
        """And once more after the stop."""
        stopped = False
        while not stopped:
            stopped = stop.wait(_SAVE_SECONDS)
            with suppress(StoreError):
                self.save(database)

    def save(self, database: Database) -> None:
        with self._lock:
            saving = +self._unsaved
        if saving:
            with database.write() as connection:
                periods = _periods(connection, now := database.now(connection))
                latest = str(int(now // _PERIOD * _PERIOD))
                periods[latest] = Counter(periods.get(latest, {})) + saving
                state.put(connection, _STATE, periods)
            self.add(**{name: -amount for name, amount in saving.items()})


def last_day(connection: Connection, now: float) -> Load:
    total = sum(map(Counter, _periods(connection, now).values()), Counter[str]())
    return Load(total["requests"], total["records"], total["bytes"], round(total["seconds"], 1))


def _periods(connection: Connection, now: float) -> dict[str, dict[str, int]]:
    """By when each began, on the steady clock."""
    stored = state.get(connection, _STATE, {})
    return {start: amounts for start, amounts in stored.items() if int(start) > now - _DAY}
