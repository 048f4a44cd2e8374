"""Edits, faulty replies and kill -9, all at once. The export must end equal to the source."""

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from adapter.model import CHILD_TYPES
from adapter.settings import Settings
from adapter.simulator import Catalogue, Faults, PracticeSierra
from adapter.status import read_status
from adapter.store.database import open_database
from benchmarks.harness import ADAPTER, environment, new_database

SETTINGS = {
    # Each tick reads all the day's deletions again. Much more often, and no time would be left
    # for the backfill, which always waits for live windows.
    "ADAPTER_WINDOW_LENGTH": "13s",
    "ADAPTER_WINDOW_INTERVAL": "10s",
    "ADAPTER_PAGE_SIZE": "200",
    "ADAPTER_RETRY_WAIT": "0.02s",
    "ADAPTER_REQUEST_TIMEOUT": "1s",
    "ADAPTER_LISTEN": "off",
}


@dataclass
class Result:
    edits: int
    kills: int
    replies: int
    faults: int
    exports: int
    versions_gone_back: int
    consumer_equal: bool
    export_equal: bool
    gaps_left: int  # if the export differs, this tells unfinished work from a lost change
    seconds_to_settle: float
    seconds: float

    @property
    def passed(self) -> bool:
        return self.export_equal and self.consumer_equal and not self.versions_gone_back


class Consumer:
    """Keeps a mirror from `export --after`, remembering only the position that it is told."""

    def __init__(self, env: dict[str, str], folder: str) -> None:
        self._env, self._folder = env, folder
        self._position = "0"
        self._mirror: dict[str, Any] = {}
        self.exports = self.gone_back = 0

    def catch_up(self) -> None:
        command = [*ADAPTER, "export", "--after", self._position]
        result = subprocess.run(
            command, env=self._env, cwd=self._folder, capture_output=True, check=True
        )
        for found in map(json.loads, result.stdout.splitlines()):
            before = self._mirror.get(found["sierraId"], {"version": 0})
            self.gone_back += found["version"] <= before["version"]
            self._mirror[found["sierraId"]] = found
        self._position = re.findall(r"--after (\d+)", result.stderr.decode())[-1]
        self.exports += 1

    def state(self) -> dict[str, Any]:
        """In the shape of Catalogue.state()."""
        joined = {
            id: {"bib": (found["maybeBibRecord"] or {}).get("data")}
            | {
                kind.name: {n: r["data"] for n, r in found[kind.key].items()}
                for kind in CHILD_TYPES
            }
            for id, found in self._mirror.items()
        }
        return {id: parts for id, parts in joined.items() if any(parts.values())}


def soak(
    url: str, *, records: int, edits: int, kills: int, seed: int = 0, **settings: str
) -> Result:
    """On PostgreSQL two replicas run, and either may be the one that is killed."""
    began, dice = time.monotonic(), random.Random(seed)
    catalogue = Catalogue.seeded(records, seed=seed, utc_offset=-7)
    faults = Faults(rate=0.2, seed=seed, retry_after=0, hang_seconds=3)
    with (
        PracticeSierra(catalogue, faults=faults) as sierra,
        tempfile.TemporaryDirectory() as folder,
    ):
        env = environment(sierra.env | SETTINGS | settings | {"ADAPTER_DATABASE_URL": url})
        consumer, made = Consumer(env, folder), 0

        def start() -> subprocess.Popen[bytes]:
            command = [*ADAPTER, "run", "--backfill"]
            return subprocess.Popen(command, env=env, cwd=folder, stderr=subprocess.DEVNULL)

        def consume() -> None:
            while not editing_done.wait(3):
                consumer.catch_up()

        editing_done = threading.Event()
        services = [start() for _ in range(2 if url.startswith("postgres") else 1)]
        try:
            with ThreadPoolExecutor() as pool, ExitStack() as stack:
                stack.callback(editing_done.set)
                consuming = pool.submit(consume)
                for kill in range(1, kills + 1):
                    # Counted in requests, so that kills land mid-work however slow the machine.
                    due = sierra.stats()["requests"] + dice.randint(5, 80)
                    share = edits * kill**2 // kills**2  # few at first: kills hit the backfill
                    while sierra.stats()["requests"] < due or made < share:
                        catalogue.churn(batch := min(150, share - made))
                        made += batch
                        time.sleep(0.1)
                        assert all(service.poll() is None for service in services), "one died"
                    victim = services.pop(dice.randrange(len(services)))
                    victim.kill()
                    victim.wait()
                    services.append(start())
            consuming.result()
            source, quiet_since = catalogue.state(), time.monotonic()
            while consumer.state() != source and time.monotonic() - quiet_since < 180:
                time.sleep(1)
                consumer.catch_up()
            settling = time.monotonic() - quiet_since
        finally:
            for service in services:
                service.kill()
                service.wait()
        (whole := Consumer(env, folder)).catch_up()
        stats = sierra.stats()
    with closing(open_database(url)) as database:
        types = read_status(database, Settings()).types.values()
    return Result(
        edits=made,
        kills=kills,
        replies=stats["requests"],
        faults=stats["faults"],
        exports=consumer.exports,
        versions_gone_back=consumer.gone_back,
        consumer_equal=consumer.state() == source,
        export_equal=whole.state() == source,
        gaps_left=sum(len(kind.gaps) for kind in types),
        seconds_to_settle=round(settling),
        seconds=round(time.monotonic() - began),
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--database", nargs="+", default=["sqlite", "postgres"])
    for name, default in {"records": 20_000, "edits": 100_000, "kills": 50, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())
    passed = True
    for kind in options.pop("database"):
        with new_database(kind) as url:
            result = soak(url, **options)
        print(kind, "passed:" if result.passed else "FAILED:", result, flush=True)
        passed &= result.passed
    sys.exit(not passed)


if __name__ == "__main__":
    main()
