"""What people wait for on a new copy, beside release 0.2.0."""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.finding import harvest
from benchmarks.harness import ADAPTER, Run, released, report, settle, timed

RELEASE = "e7d54f0298887fda053d79b1b0f64a4752ebf88e"
ROUNDS = 3
FIRST_REPORT = "report shelflist --location main"  # with no field tables, where they can be off
# Each command, and how many times as fast as the release it must be.
TARGETS = {
    FIRST_REPORT: 3,
    "report refresh": 1.5,
    "find of": 1.2,
    "export --format marc": 1.5,
    "export --format marcxml": 1.5,
    "export --format jsonl": 1,
}


@dataclass
class Side:
    copy: Path  # as its own backfill left it
    settings: dict[str, str]

    def run(self, command: str) -> tuple[Run, float]:
        """On a new copy. Also returns the share by which that has grown."""
        used = shutil.copyfile(self.copy, self.copy.with_suffix(".used"))
        settings = self.settings | {"ADAPTER_DATABASE_URL": f"sqlite:///{used}"}
        if command == FIRST_REPORT:
            settings["ADAPTER_FIELD_TABLES"] = "false"
        settle()
        run = timed(*ADAPTER, *command.split(), settings=settings)
        return run, used.stat().st_size / self.copy.stat().st_size - 1


def waits(records: int) -> Iterator[bool]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sides = Side(folder / "old.db", released(RELEASE, folder)), Side(folder / "new.db", {})
        for side in sides:
            harvest(f"sqlite:///{side.copy}", records, side.settings)
        for command, least in TARGETS.items():
            # In turns, since a machine's speed drifts.
            rounds = [[side.run(command) for side in sides] for _ in range(ROUNDS)]
            old, new = ([run for run, _ in runs] for runs in zip(*rounds, strict=True))
            grown = rounds[-1][1][1]
            print(f"`{command}`, {records:,} records: {_figures(new)}; 0.2.0 {_figures(old)}")
            ratio = median(run.seconds for run in old) / median(run.seconds for run in new)
            yield report("speed beside 0.2.0", ratio, "times", least=least)
            if command == FIRST_REPORT:
                yield report("more disk", 100 * grown, "%", most=15)
            elif grown > 0:
                print(f"  {grown:.0%} more disk")


def _figures(runs: list[Run]) -> str:
    seconds = ", ".join(f"{run.seconds:.1f}" for run in runs)
    processor, memory = median(r.cpu_seconds for r in runs), max(r.megabytes for r in runs)
    return f"{seconds} s ({processor:.1f} s of processor, {memory:.0f} MB in one process)"
