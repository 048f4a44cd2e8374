"""Whether `patrons parse` stays linear and small."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import ADAPTER, Run, report, timed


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
    path = folder / f"{count}.txt"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(map(invented_patron, range(count)))
    run = timed(*ADAPTER, "patrons", "parse", str(path), settings={})
    print(f"{count:,} patrons: {run.seconds:.1f} s, {run.megabytes:.0f} MB", flush=True)
    return run


def parsing() -> Iterator[bool]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (measure(count, Path(folder)) for count in (50_000, 500_000))
    yield report("ten times the patrons", large.seconds / small.seconds, "times", most=12)
    yield report("peak memory", large.megabytes, "MB", most=200)
