"""The steady clock, which orders fetches and times leases for every process that shares a copy.

It runs with the database's wall clock but never goes back. Each commit stores its reading, and
the next reading is that plus the time since. After the wall clock steps back an hour, the steady
clock therefore stays an hour ahead of it.
"""

import threading
from typing import NamedTuple

from sqlalchemy import Connection

from adapter.store import state
from adapter.times import Clocks

_STATE = "clock"
_LEEWAY = 2  # seconds by which two clocks can differ without either having been set


class Time(NamedTuple):
    steady: float
    wall: float  # for people only
    certain: bool  # False if the wall clock has gone back, and nothing tells how much time passed


class SteadyClock:
    def __init__(self, host: Clocks) -> None:
        self._host = host
        self._lock = threading.Lock()
        self._latest = 0.0

    def read(self, connection: Connection, wall: float) -> Time:
        stored = state.get(connection, _STATE, {"steady": wall, "wall": wall})
        passed = wall - stored["wall"]
        if self._host.boot and self._host.boot == stored.get("boot"):
            # The same machine made the last commit, so its uptime tells how much time has passed.
            by_uptime = self._host.monotonic() - stored["monotonic"]
            passed = by_uptime if by_uptime > passed + _LEEWAY else passed
        with self._lock:
            self._latest = round(max(stored["steady"] + max(0, passed), self._latest) + 1e-6, 6)
            return Time(self._latest, wall, passed > -_LEEWAY)

    def bounds(self, connection: Connection, wall: float) -> tuple[float, float]:
        """The last commit's reading, and the least that any process would read now.

        Unlike `read`, this does not follow a wall clock that has jumped ahead of the uptime
        since that commit: it may be put right before the next.
        """
        stored = state.get(connection, _STATE, {"steady": 0, "wall": 0})
        passed = wall - stored["wall"]
        if self._host.boot and self._host.boot == stored.get("boot"):
            passed = min(passed, self._host.monotonic() - stored["monotonic"])
        return stored["steady"], stored["steady"] + max(0, passed)

    def store(self, connection: Connection, wall: float) -> None:
        self._put(connection, self.read(connection, wall).steady, wall)

    def resume(self, connection: Connection, steady: float, wall: float) -> None:
        self._put(connection, max(steady, wall), wall)

    def _put(self, connection: Connection, steady: float, wall: float) -> None:
        host = {"boot": self._host.boot, "monotonic": self._host.monotonic()}
        state.put(connection, _STATE, {"steady": steady, "wall": wall} | host)
