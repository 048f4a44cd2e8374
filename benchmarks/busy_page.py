"""A backfill with and without a busy page: python -m benchmarks.busy_page [RECORDS] [ROUNDS]"""

import os
import re
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import cycle

import httpx

from adapter.simulator import Catalogue
from tests.rig import Rig, wait_for

CLIENTS = 32
PATHS = ["/", "/records/1000001", "/api/status", "/api/bibs/1000002", "/api/changes?limit=1000"]


def backfill(catalogue, clients):
    """Seconds for the backfill, requests answered, and the times that /healthz took."""

    def done():
        return len(re.findall("window complete", service.log())) >= 8

    def ask(paths, rest):
        took, paths = [], cycle(paths)
        while not done():
            took.append(client.get(next(paths)).elapsed.total_seconds())
            time.sleep(rest)
        return took

    with ExitStack() as stack:
        os.chdir(stack.enter_context(tempfile.TemporaryDirectory()))
        rig = Rig(stack, "sqlite:///copy.db")
        rig.serve(catalogue)
        client = stack.enter_context(httpx.Client(trust_env=False, timeout=60))
        service = rig.start("run", "--backfill", listen="127.0.0.1:0")
        client.base_url = wait_for(lambda: re.search(r"url=(\S+)", service.log()))[1]
        began = time.monotonic()
        with ThreadPoolExecutor(clients + 1) as pool:
            pages = [pool.submit(ask, PATHS[n % 5 :] + PATHS, 0) for n in range(clients)]
            health = pool.submit(ask, ["/healthz"], 0.5) if clients else None
            wait_for(done, 600)
            seconds = time.monotonic() - began
        return seconds, sum(len(page.result()) for page in pages), health and health.result()


def processor_seconds():
    """Used so far by services that have ended."""
    times = os.times()
    return times.children_user + times.children_system


def main(records=120_000, rounds=5):
    catalogue, ratios = Catalogue.bulk(records), []
    for _ in range(rounds):
        before = processor_seconds()
        quiet, _, _ = backfill(catalogue, 0)
        between = processor_seconds()
        busy, answered, health = backfill(catalogue, CLIENTS)
        ratios.append((busy / quiet, (processor_seconds() - between) / (between - before)))
        print(
            f"quiet {quiet:.1f}s, busy {busy:.1f}s, {answered} requests; /healthz took "
            f"{statistics.median(health):.3f}s, at most {max(health):.3f}s"
        )
    elapsed, processor = map(statistics.median, zip(*ratios, strict=True))
    print(f"busy / quiet, median: {elapsed:.2f} in elapsed time, {processor:.2f} in processor time")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
