"""Hands batches to worker processes, and takes the results in order.

Each worker is a new interpreter on two pipes, since forking is unsafe beside threads and open
databases. When this process ends, however it ends, the pipes close and the workers exit.
multiprocessing's pools would outlive a kill, and print a traceback at an early Ctrl-C.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import IO, Generic, TypeVar

from adapter.process.system import give_way, usable_cores
from adapter.process.tuning import quick_imports, tune

Batch = TypeVar("Batch")
Result = TypeVar("Result")

MOST_WORKERS = 4  # one process reads and writes for them all, and cannot keep more busy
_HAS_WORKERS = threading.Lock()  # one job at a time, since a service can have three at once


def in_order(
    work: Callable[[Batch], Result], batches: Iterable[Batch], may_share: Callable[[], bool]
) -> Generator[Result, None, None]:
    """As `map`. `work` must have no effect but its result, and all three must pickle.

    A batch stays in this process unless `may_share` says otherwise when its turn comes.
    """
    workers: deque[_Worker[Batch, Result]] = deque()
    count = min(usable_cores(), MOST_WORKERS)

    def dismiss() -> None:
        if workers:
            _HAS_WORKERS.release()
        while workers:
            workers.pop().end()

    try:
        for batch in batches:
            is_shared = count > 1 and may_share()
            if is_shared and not workers and _HAS_WORKERS.acquire(blocking=False):
                workers.extend(_Worker(work) for _ in range(count))
                for worker in workers:
                    worker.send(work)
            if is_shared and workers:
                done = workers[0].take()
                workers[0].give(batch)  # first, so that it works while its last result is used
                workers.rotate(-1)
                yield from done
            else:
                yield from (result for worker in workers for result in worker.take())
                dismiss()  # a harvest can last hours, and they would keep their memory
                yield work(batch)
        yield from (result for worker in workers for result in worker.take())
    finally:
        dismiss()


class _Worker(Generic[Batch, Result]):
    """If its process fails in any way, its batches are done here, where an error shows as usual."""

    def __init__(self, work: Callable[[Batch], Result]) -> None:
        self._work = work
        self._given: list[Batch] = []  # one at most, so that neither pipe can block the other
        self._process: subprocess.Popen[bytes] | None = None
        with suppress(OSError):
            self._process = subprocess.Popen(
                # With this process's path alone, and no start-up code that could print.
                [sys.executable or "", "-P", "-S", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pipesize=1 << 20,  # where it can be set, a batch then needs few turns
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )

    def give(self, batch: Batch) -> None:
        self._given = [batch]
        self.send(batch)

    def take(self) -> list[Result]:
        """The result of the batch that it has, if it has one."""
        given, self._given = self._given, []
        if given and self._process and self._process.stdout:
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                return [pickle.load(self._process.stdout)]
            self.end()
        return [self._work(batch) for batch in given]

    def end(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:  # which closes the pipes, and waits
                process.kill()

    def send(self, message: object) -> None:
        try:
            if self._process and self._process.stdin:
                _write(self._process.stdin, message)
        except OSError:
            self.end()


def _write(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _serve() -> None:
    tune()
    give_way()  # to the one process that writes for them all
    results, sys.stdout = sys.stdout.buffer, sys.stderr  # so that no print can spoil a result
    with quick_imports():
        work = pickle.load(sys.stdin.buffer)
    while True:  # until the pipe closes, which raises
        _write(results, work(pickle.load(sys.stdin.buffer)))


if __name__ == "__main__":
    _serve()
