"""A backfill with and without clients that ask for pages without pause."""

import re
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from statistics import median

import httpx

from benchmarks.harness import Source, new_database, practice_sierra, report, service

CLIENTS, RECORDS, ROUNDS = 32, 60_000, 3
PATHS = ["/", "/records/1000001", "/api/status", "/api/bibs/1000002", "/api/changes?limit=1000"]


def busy_page() -> Iterator[bool]:
    with practice_sierra(RECORDS) as source:
        rounds = [[_backfill(source, clients) for clients in (0, CLIENTS)] for _ in range(ROUNDS)]
    slower = median(busy[0] / quiet[0] for quiet, busy in rounds)
    pages, health = ([took for _, busy in rounds for took in busy[n]] for n in (1, 2))
    print(f"With {CLIENTS} clients a backfill takes {slower:.1f} times as long.")
    print(f"A page takes {median(pages):.2f} s, and /healthz {median(health):.2f} s (medians).")
    yield report("the slowest /healthz", max(health), "s", most=5)


def _backfill(source: Source, clients: int) -> tuple[float, list[float], list[float]]:
    """Seconds for the backfill, for each page, and for each health check."""

    def ask(paths: list[str], rest: float) -> list[float]:
        took, turns = [], cycle(paths)
        while unverified:
            took.append(client.get(next(turns)).elapsed.total_seconds())
            time.sleep(rest)
        return took

    with (
        new_database("sqlite") as url,
        service(source.settings | {"ADAPTER_DATABASE_URL": url}, subprocess.PIPE) as process,
        httpx.Client(trust_env=False, timeout=60) as client,
        ThreadPoolExecutor(clients + 1) as pool,
    ):
        log, unverified = map(bytes.decode, process.stderr or ()), 4
        client.base_url = next(filter(None, (re.search(r"url=(\S+)", line) for line in log)))[1]
        began = time.monotonic()
        pages = [pool.submit(ask, PATHS[n % 5 :] + PATHS, 0) for n in range(clients)]
        health = pool.submit(ask, ["/healthz"], 0.5)
        while unverified:
            unverified -= "census complete" in next(log)
        seconds = time.monotonic() - began
        return seconds, [took for page in pages for took in page.result()], health.result()
