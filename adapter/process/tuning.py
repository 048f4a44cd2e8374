"""Settings of the interpreter that suit the command. A program that imports us keeps its own."""

import atexit
import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# structlog and httpx import these if they can, for coloured tracebacks and a command of their own.
_UNUSED = ("rich.pretty", "rich.traceback", "httpx._main")
_GLIBC = {
    -8: 1,  # M_ARENA_MAX: otherwise each thread keeps a heap as large as its largest page
    -3: 1 << 20,  # M_MMAP_THRESHOLD: a reply goes back to the system, and leaves no hole
    -1: 32 << 20,  # M_TRIM_THRESHOLD: the next page's records reuse this one's memory
}


def tune() -> None:
    gc.set_threshold(100_000)  # the default sweeps all modules again and again as pages pass
    atexit.register(gc.freeze)  # and several times more on the way out
    sys.setswitchinterval(0.001)  # the one writer waits this long for its turn after each statement
    with suppress(AttributeError):  # only glibc has it
        for option, value in _GLIBC.items():
            ctypes.CDLL(None).mallopt(option, value)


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
