"""All that differs between Linux, macOS and Windows."""

import ctypes
import errno
import os
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path, PurePath

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_GLIBC = {
    -8: 1,  # M_ARENA_MAX: otherwise each thread keeps a heap as large as its largest page
    -3: 1 << 20,  # M_MMAP_THRESHOLD: a reply goes back to the system, and leaves no hole
    -1: 32 << 20,  # M_TRIM_THRESHOLD: the next page's records reuse this one's memory
}


def tune_malloc() -> None:
    with suppress(AttributeError, OSError, TypeError):  # only glibc has it; Windows takes no None
        for option, value in _GLIBC.items():
            ctypes.CDLL(None).mallopt(option, value)


def usable_cores() -> int:
    """On Linux, a process can be confined to some, and a container given a share of their time."""
    confined = getattr(os, "sched_getaffinity", None)
    cores = len(confined(0)) if confined else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # it says "max" if there is no limit
        allowed, period = map(int, _CPU_QUOTA.read_text().split())
        return min(cores, max(1, allowed // period))
    return cores


def give_way() -> None:
    """Lowers this process's priority, except on Windows."""
    if nice := getattr(os, "nice", None):
        with suppress(OSError):
            nice(5)


def copy_permissions(original: Path, new: Path) -> None:
    """And the owner, where files have one and this user may give them away."""
    found = original.stat()
    new.chmod(found.st_mode)
    if chown := getattr(os, "chown", None):
        with suppress(OSError):  # a container or a mounted share refuses in other ways
            chown(new, found.st_uid, found.st_gid)


def file_uri(path: PurePath) -> str:
    """For SQLite, which takes no host. On Windows a share has one, as has a mapped drive."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def command_line(words: list[str]) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def terminal_width(descriptor: int) -> int:
    """0 if it is no terminal. isatty() cannot tell, since on Windows NUL passes for one."""
    try:
        return os.get_terminal_size(descriptor).columns
    except OSError:
        return 0


def is_windows_console(descriptor: int) -> bool:
    """Only Python's own stream can write to one: it takes UTF-16, and garbles bytes."""
    return sys.platform == "win32" and terminal_width(descriptor) > 0


def is_closed_pipe(error: OSError) -> bool:
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)
