"""Does `patrons parse` stay linear and small? Run as `python -m benchmarks.patrons`."""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SMALL, LARGE = 50_000, 500_000
MOST_RATIO, MOST_MEGABYTES = 12, 200


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def invented_patron(index: int) -> str:
    """One in a thousand repeats the one before. Distinct patrons are what costs memory."""
    n = index - 1 if index % 1000 == 999 else index
    return (
        f"0{n % 256:03}u-{n % 200:03}sci  --{n % 12 + 1:02}-{n % 28 + 1:02}-31\r\n"
        f"nInventée{n}, Pat Q\r\na{n} Madeup Street$Nowhere, ZZ 00000\r\nt555-01{n % 100:02}\r\n"
        f"dsci\r\nu{7_000_000 + n}XY\r\nb{n:014}\r\nzp{n}@college.example\r\nxLocker {n}\r\n"
        f'e{7_000_000 + n}\r\nc<field name="year"><value>{n % 4 + 1}</value></field>\r\n\r\n'
    )


def measure(count: int, folder: Path) -> Run:
    """Run the real command in a process of its own, so that the peak memory is its alone."""
    path = folder / f"{count}.txt"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(map(invented_patron, range(count)))
    command = [sys.executable, "-m", "adapter", "patrons", "parse", str(path)]
    discard_output = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    start = time.perf_counter()
    process = os.posix_spawn(sys.executable, command, os.environ, file_actions=discard_output)
    _, status, usage = os.wait4(process, 0)
    if status:
        sys.exit("The command failed, so there is nothing to measure.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    run = Run(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e6)
    print(
        f"{count:>7,} patrons: {run.seconds:.1f} s, {run.cpu_seconds:.1f} s of CPU, "
        f"{run.megabytes:.0f} MB",
        flush=True,
    )
    return run


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (measure(count, Path(folder)) for count in (SMALL, LARGE))
    # CPU time is judged, since other work on the machine distorts the clock's.
    ratio = large.cpu_seconds / small.cpu_seconds
    print(
        f"time ratio:  {ratio:.1f} by CPU, {large.seconds / small.seconds:.1f} by the clock "
        f"(target: at most {MOST_RATIO})"
    )
    print(f"peak memory: {large.megabytes:.0f} MB (target: under {MOST_MEGABYTES} MB)")
    return 0 if ratio <= MOST_RATIO and large.megabytes < MOST_MEGABYTES else 1


if __name__ == "__main__":
    sys.exit(main())
