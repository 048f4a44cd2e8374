"""Settings of the interpreter that suit the command. A program that imports us keeps its own."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from adapter.process.system import tune_malloc

# structlog and httpx import these if they can, for coloured tracebacks and a command of their own.
_UNUSED = ("rich.pretty", "rich.traceback", "httpx._main")


def tune() -> None:
    gc.set_threshold(100_000)  # the default sweeps all modules again and again as pages pass
    atexit.register(gc.freeze)  # and several times more on the way out
    sys.setswitchinterval(0.001)  # the one writer waits this long for its turn after each statement
    tune_malloc()


@contextmanager
def quick_imports() -> Iterator[None]:
    """Inside this block, libraries find their optional extras missing."""
    hidden = [name for name in _UNUSED if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]
