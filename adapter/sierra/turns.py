"""Whose request goes next, and when: the connections, the site's cap, and Sierra's Retry-After."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

from adapter.process.tasks import pause
from adapter.sierra.connection import Connection

_STOP_SECONDS = 0.25


class Turns:
    def __init__(
        self,
        connections: Sequence[Connection],
        per_minute: int | None,
        monotonic: Callable[[], float],
        stop: threading.Event,
    ) -> None:
        self._idle = list(connections)
        self._spacing = 60 / per_minute if per_minute else 0
        self._monotonic, self._stop = monotonic, stop
        self._changed = threading.Condition()
        self._waiting: list[tuple[bool, int]] = []  # the least goes next
        self._arrivals = count()
        self._not_before = 0.0
        self._thread = threading.local()

    @contextmanager
    def for_heavy_work(self) -> Iterator[None]:
        """This thread's requests let all others go first."""
        self._thread.heavy = True
        try:
            yield
        finally:
            self._thread.heavy = False

    def pause_until(self, moment: float) -> None:
        with self._changed:
            self._not_before = max(self._not_before, moment)

    @contextmanager
    def take(self) -> Iterator[Connection]:
        """A request's deadline begins only once it has its turn."""
        with self._changed:
            self._waiting.append(
                me := (getattr(self._thread, "heavy", False), next(self._arrivals))
            )
            try:
                while (wait := self._wait(me)) > 0:
                    self._changed.wait(min(wait, _STOP_SECONDS))
                connection, self._not_before = self._idle.pop(), self._monotonic() + self._spacing
            finally:
                self._waiting.remove(me)
                self._changed.notify_all()
        try:
            yield connection
        finally:
            with self._changed:
                self._idle.append(connection)
                self._changed.notify_all()

    def _wait(self, me: tuple[bool, int]) -> float:
        pause(self._stop, 0)
        is_next = self._idle and me == min(self._waiting)
        return self._not_before - self._monotonic() if is_next else _STOP_SECONDS
