"""Threads that stop together: when asked to, or when one of them dies."""

import threading
import time
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Self

GRACE_SECONDS = 3
_WATCH_SECONDS = 0.05
_STOP_SECONDS = 0.25


class Stopping(Exception):
    """Raised inside a task to end it, once a stop has been asked for."""


def pause(stop: threading.Event, seconds: float, until: threading.Event | None = None) -> None:
    """Sleep, unless a stop comes first. `until` ends the sleep early, and is no stop."""
    end = time.monotonic() + seconds
    while until and not stop.is_set() and (left := end - time.monotonic()) > 0:
        if until.wait(min(left, _STOP_SECONDS)):
            break
    if stop.wait(0 if until else max(0, seconds)):
        raise Stopping


class Tasks:
    """Leaving the block stops every task, and raises the error of the first that died."""

    def __init__(self, stop: threading.Event | None = None, grace: float = GRACE_SECONDS) -> None:
        """Leaving the block waits `grace` seconds for the tasks to end."""
        self._grace = grace
        self.stop = stop or threading.Event()
        self._threads: list[threading.Thread] = []
        self._errors: list[BaseException] = []
        self._finished = False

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

    def join(self) -> None:
        """Wait for a stop, or for every task to end. Then leaving the block stops nothing."""
        for thread in self._threads:  # a task can add to them
            while thread.is_alive() and not self.stop.is_set():
                thread.join(_WATCH_SECONDS)
        self._finished = True

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if not self._finished:
            self.stop.set()
        deadline = time.monotonic() + self._grace
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
        if self._errors and (error is None or isinstance(error, Stopping)):
            raise self._errors[0]


def run_all(
    jobs: Sequence[Callable[[], object]], at_once: int, stop: threading.Event, patience: float
) -> None:
    """After a job fails no other begins, and its error is raised once the running ones end.

    A stop leaves those behind, which concurrent.futures cannot do: it waits for them at exit.
    So does the TimeoutError that is raised when no job has ended for `patience` seconds.
    """
    waiting, errors = iter(jobs), list[BaseException]()
    give_up = time.monotonic() + patience

    def work() -> None:
        nonlocal give_up
        try:
            while not (errors or stop.is_set()) and (job := next(waiting, None)):
                job()
                give_up = time.monotonic() + patience
        except BaseException as error:
            errors.append(error)

    threads = [threading.Thread(target=work, daemon=True) for _ in jobs[:at_once]]
    for thread in threads:
        thread.start()
    for thread in threads:
        while thread.is_alive() and not stop.is_set() and time.monotonic() < give_up:
            thread.join(_WATCH_SECONDS)
    if any(thread.is_alive() for thread in threads):
        errors.append(TimeoutError())
    pause(stop, 0)
    if errors:
        raise errors[0]
