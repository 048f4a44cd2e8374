"""Standard error that cannot fail."""

import io
import os
import sys
from typing import Any

from adapter.process.system import is_windows_console


class _Lossy(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def survive_broken_stderr() -> None:
    """A closed pipe or a full disk then loses messages, and does not end the work."""
    if sys.stderr is None:  # it was closed, and the next file to be opened would take its place
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    elif is_windows_console(2):
        return
    stream = io.BufferedWriter(_Lossy(2, "w", closefd=False))
    encoding = getattr(sys.stderr, "encoding", None)
    sys.stderr = io.TextIOWrapper(stream, encoding, "backslashreplace", line_buffering=True)
