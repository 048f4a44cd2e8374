"""Edits, hidden changes, faulty replies, clock jumps and kill -9, all at once.

The export must end equal to the source.
"""

import argparse
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import Any

from adapter.service.demo import joined_records
from adapter.settings import Settings
from adapter.simulator import FAULT_KINDS, Catalogue, Faults, PracticeSierra
from adapter.status.read import read_status
from adapter.status.shapes import TypeStatus
from adapter.store.opening import open_database
from benchmarks.harness import ADAPTER, environment, new_database, service
from benchmarks.trouble import PostgresClock, Trouble, WallClock

SETTINGS = {
    "ADAPTER_WINDOW_LENGTH": "6s",
    "ADAPTER_WINDOW_INTERVAL": "3s",
    "ADAPTER_AUDIT_INTERVAL": "20s",
    "ADAPTER_DEEP_AUDIT_INTERVAL": "50s",
    "ADAPTER_PAGE_SIZE": "200",
    "ADAPTER_RETRY_WAIT": "0.02s",
    "ADAPTER_REQUEST_TIMEOUT": "1s",
    "ADAPTER_LISTEN": "off",
}
_OVERLAP_SECONDS = 3
# libfaketime makes time.sleep fail, which a run that waits for SQLite's service lock calls.
_WORKING_SLEEP = "import threading, time; time.sleep = threading.Event().wait"


@dataclass
class Result:
    edits: int
    kills: int
    exits: dict[int, int]  # of one-off runs, by status
    replies: int
    faults: int
    exports: int
    versions_gone_back: int
    bibs_removed_wrongly: int
    trouble: dict[str, int]
    verified: bool  # by censuses that began after the last edit
    consumer_equal: bool
    export_equal: bool
    seconds_to_verify: float
    seconds: float

    @property
    def passed(self) -> bool:
        faults = self.versions_gone_back, self.bibs_removed_wrongly
        return self.verified and self.export_equal and self.consumer_equal and not any(faults)


class Consumer:
    """Keeps a mirror from `export --after`, remembering only the position that it is told."""

    def __init__(self, env: dict[str, str], folder: str) -> None:
        self._env, self._folder = env, folder
        self._position = "0"
        self._mirror: dict[str, Any] = {}
        self.exports = self.gone_back = 0
        self.bibs_removed = set[int]()

    def catch_up(self) -> None:
        command = [*ADAPTER, "export", "--after", self._position]
        result = subprocess.run(
            command, env=self._env, cwd=self._folder, capture_output=True, check=True
        )
        for found in map(json.loads, result.stdout.splitlines()):
            before = self._mirror.get(found["sierraId"], {"version": 0})
            self.gone_back += found["version"] <= before["version"]
            if before.get("maybeBibRecord") and not found["maybeBibRecord"]:
                self.bibs_removed.add(int(found["sierraId"]))
            self._mirror[found["sierraId"]] = found
        self._position = re.findall(r"--after (\d+)", result.stderr.decode())[-1]
        self.exports += 1

    def state(self) -> dict[str, Any]:
        """In the shape of Catalogue.state()."""
        return joined_records(self._mirror.values())


class Runs(ExitStack):
    """Services that must stay up, or one-off runs that are started whether or not one is going."""

    def __init__(self, env: dict[str, str], log: Any, *, cron: bool) -> None:
        super().__init__()
        self._env, self._log, self._cron = env, log, cron
        self._shared = env["ADAPTER_DATABASE_URL"].startswith("postgres")
        self._running: list[subprocess.Popen[bytes]] = []
        self._overlap_at = 0.0
        self.exits = Counter[int]()

    def keep_going(self) -> None:
        for ended in [process for process in self._running if process.poll() is not None]:
            allowed = (0, 1) if self._shared else (0, 1, 2)  # SQLite refuses a second run
            assert self._cron and ended.returncode in allowed, f"one died: {ended.returncode}"
            self.exits[ended.returncode] += 1
            self._running.remove(ended)
        wanted = 2 if (time.monotonic() > self._overlap_at if self._cron else self._shared) else 1
        while len(self._running) < wanted:
            flags = ["--once"] if self._cron else []
            self._running.append(self.enter_context(service(self._env, self._log, *flags)))
            self._overlap_at = time.monotonic() + _OVERLAP_SECONDS

    def kill_one(self, dice: random.Random) -> None:
        self.keep_going()
        # On SQLite only the oldest is at work, and any other is about to be refused.
        victim = self._running.pop(dice.randrange(len(self._running)) if self._shared else 0)
        victim.kill()
        victim.wait()


def soak(
    url: str,
    *,
    records: int,
    edits: int,
    kills: int,
    seed: int = 0,
    cron: bool = False,
    **settings: str,
) -> Result:
    """On PostgreSQL two replicas run, and either may be killed. `cron` has one-off runs instead."""
    began, dice = time.monotonic(), random.Random(seed)
    catalogue = Catalogue.seeded(records, seed=seed, utc_offset=-7)
    faults = Faults(rate=0.2, kinds=FAULT_KINDS, seed=seed, retry_after=0, hang_seconds=3)
    with ExitStack() as stack:
        sierra = stack.enter_context(PracticeSierra(catalogue, faults=faults))
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        host_clock = WallClock(Path(folder, "clock"))
        database_clocks = [PostgresClock(url)] if url.startswith("postgres") else []
        trouble = Trouble(catalogue, faults, [host_clock, *database_clocks], seed)
        env = environment(sierra.env | SETTINGS | settings | {"ADAPTER_DATABASE_URL": url})
        consumer, made = Consumer(env, folder), 0

        def consume() -> None:
            while not editing_done.wait(3):
                consumer.catch_up()

        log_file = Path(os.environ.get("SOAK_LOG", Path(folder, "log")))
        log = stack.enter_context(log_file.open("wb"))
        editing_done = threading.Event()
        Path(folder, "sitecustomize.py").write_text(_WORKING_SLEEP)
        runs = stack.enter_context(
            Runs(env | host_clock.env | {"PYTHONPATH": folder}, log, cron=cron)
        )
        with ThreadPoolExecutor() as pool, ExitStack() as editing:
            editing.callback(editing_done.set)
            consuming = pool.submit(consume)
            for kill in range(1, kills + 1):
                # Counted in requests, so that kills land mid-work however slow the machine.
                due = sierra.stats()["requests"] + dice.randint(5, 80)
                share = edits * kill**2 // kills**2  # few at first: kills hit the backfill
                while sierra.stats()["requests"] < due or made < share:
                    catalogue.churn(batch := min(150, share - made))
                    made += batch
                    time.sleep(0.1)
                    runs.keep_going()
                trouble.make_some()
                if kill == kills // 10 + 1:
                    trouble.delete_many()
                runs.kill_one(dice)
        consuming.result()

        # A census cannot vouch for a record that its own listing leaves out.
        faults.kinds = [kind for kind in FAULT_KINDS if kind != "left-out"]
        source, quiet_since = catalogue.state(), time.monotonic()
        verified = _wait_until_verified(url, runs, catalogue.now(), quiet_since + 400)
        verifying = time.monotonic() - quiet_since
        consumer.catch_up()
        (whole := Consumer(env, folder)).catch_up()
        stats = sierra.stats()
        crashed = re.search(rb"(?m)^(Traceback|\[Errno)", log_file.read_bytes())
        assert not crashed, "one crashed; set SOAK_LOG to see how"
    return Result(
        edits=made,
        kills=kills,
        exits=dict(runs.exits),
        replies=int(stats["requests"]),
        faults=int(stats["faults"]),
        exports=consumer.exports,
        versions_gone_back=consumer.gone_back,
        bibs_removed_wrongly=len(consumer.bibs_removed - trouble.bibs_ever_absent),
        trouble=dict(trouble.made),
        verified=verified,
        consumer_equal=consumer.state() == source,
        export_equal=whole.state() == source,
        seconds_to_verify=round(verifying),
        seconds=round(time.monotonic() - began),
    )


def _wait_until_verified(url: str, runs: Runs, since: datetime, deadline: float) -> bool:
    """Until each type has no known difference, after three more censuses and all its slices."""

    def agrees(name: str, found: TypeStatus) -> bool:
        ended[name].add(found.verified and found.verified.at)
        clear = not (found.differences or found.rereading or found.quarantined)
        return len(ended[name]) > 3 and clear and (found.content_compared_since or since) > since

    with closing(open_database(url)) as database:
        ended: dict[str, set[object]] = {name: set() for name in Settings().record_types}
        while time.monotonic() < deadline:
            runs.keep_going()
            types = read_status(database, Settings()).types
            if all([agrees(name, found) for name, found in types.items()]):  # noqa: C419
                return True
            time.sleep(0.5)
    return False


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--database", nargs="+", default=["sqlite", "postgres"])
    parser.add_argument(
        "--way", nargs="+", choices=["service", "cron"], default=["service", "cron"]
    )
    for name, default in {"records": 20_000, "edits": 300_000, "kills": 150, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())
    passed = True
    for kind, way in product(options.pop("database"), options.pop("way")):
        with new_database(kind) as url:
            result = soak(url, cron=way == "cron", **options)
        print(kind, way, "passed:" if result.passed else "FAILED:", result, flush=True)
        passed &= result.passed
    sys.exit(not passed)


if __name__ == "__main__":
    main()
