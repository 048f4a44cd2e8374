"""How fast the copy feeds other systems, beside parsing its export once with `json`."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from adapter.store.opening import open_database
from benchmarks.backfill import backfill
from benchmarks.harness import (
    ADAPTER,
    Run,
    disk,
    environment,
    new_database,
    practice_sierra,
    report,
    settle,
    timed,
)

RECORDS, ROUNDS = 200_000, 3
# Each command, and how many times as long as the parsing it may take. Only the last writes.
TARGETS = {
    "export --format jsonl": 0.7,
    "export --format marc": 2,
    "export --format marcxml": 2,
    "report refresh": 5,
}
_PARSE = """
import json, sys
for line in open(sys.argv[1], encoding="utf-8"):
    json.loads(line)
"""


def publishing() -> Iterator[bool]:
    with new_database("sqlite") as url:
        with practice_sierra(RECORDS) as source:
            backfill(source, url, RECORDS)
        with closing(open_database(url)) as database:
            copy = disk(database)
            for command, ours, parsing in beside_parsing(url):
                print(
                    f"`{command}`, {RECORDS:,} records: {ours.seconds:.1f} s "
                    f"({ours.cpu_seconds:.1f} s of processor), {ours.megabytes:.0f} MB; "
                    f"parsing the export {parsing.seconds:.1f} s"
                )
                ratio = ours.seconds / parsing.seconds
                yield report("beside parsing the export", ratio, "times", most=TARGETS[command])
            added = disk(database) - copy
        print(f"The reporting tables: {added / 1e6:,.0f} MB, {added / copy:.2f} times the copy's")


def beside_parsing(url: str) -> Iterator[tuple[str, Run, Run]]:
    """The quickest of each, timed in turn, since a machine's speed drifts."""
    settings = {"ADAPTER_DATABASE_URL": url}
    with tempfile.TemporaryDirectory() as folder:
        exported = Path(folder, "catalogue.jsonl")
        with exported.open("wb") as file:
            subprocess.run(
                [*ADAPTER, "export"],
                env=environment(settings),
                cwd=folder,
                stdout=file,
                stderr=subprocess.DEVNULL,
                check=True,
            )
        settle()
        for command in TARGETS:
            parsing, ours = [], []
            for again in range(ROUNDS):
                parsing.append(timed(sys.executable, "-c", _PARSE, str(exported), settings={}))
                if command.startswith("export") or not again:  # the tables are built only once
                    ours.append(timed(*ADAPTER, *command.split(), settings=settings))
            yield command, min(ours), min(parsing)
