"""Threads that stop together: when asked to, or when one of them dies."""

import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import Self

GRACE_SECONDS = 3


class Stopping(Exception):
    """Raised inside a task to end it, once a stop has been asked for."""


def pause(stop: threading.Event, seconds: float) -> None:
    """Sleep, unless a stop comes first."""
    if stop.wait(max(0, seconds)):
        raise Stopping


class Tasks:
    """Leaving the block stops every task, and raises the error of the first that died."""

    def __init__(self, stop: threading.Event | None = None) -> None:
        self.stop = stop or threading.Event()
        self._threads: list[threading.Thread] = []
        self._errors: list[BaseException] = []

    def start(self, task: Callable[[], object]) -> None:
        def guarded() -> None:
            try:
                task()
            except Stopping:
                pass
            except BaseException as error:
                self._errors.append(error)
                self.stop.set()

        # A daemon, so that a thread stuck in a name look-up or a lock cannot delay the exit.
        self._threads.append(thread := threading.Thread(target=guarded, daemon=True))
        thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.stop.set()
        deadline = time.monotonic() + GRACE_SECONDS
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
        if self._errors and (error is None or isinstance(error, Stopping)):
            raise self._errors[0]
