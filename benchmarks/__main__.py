"""Measures each figure beside its reference, in one run. Exits 1 if a target is missed."""

import argparse
import logging
import sys
import time
from collections.abc import Callable, Iterable

from adapter.process.logs import configure_logs
from benchmarks import (
    backfill,
    busy_page,
    finding,
    keeping,
    moving,
    oai,
    patrons,
    recovery,
    reports,
    ticks,
    waits,
    week,
)


def main() -> None:
    cases: dict[str, Callable[[], Iterable[bool]]] = {
        "slow": backfill.slow_sierra,
        "instant": lambda: backfill.instant_sierra(options.dlt_python),
        "privacy": backfill.patron_rule,
        "scale": backfill.scale,
        "quiet": ticks.quiet_tick,
        "week": week.busy_week,
        "checkout": ticks.one_checkout,
        "history": keeping.changed_pages,
        "edit": ticks.edit_during_backfill,
        "recovery": recovery.after_a_kill,
        "waits": lambda: waits.waits(options.wait_records),
        "find": finding.finding,
        "oai": oai.last_page,
        "patrons": patrons.parsing,
        "page": busy_page.busy_page,
        "reports": lambda: reports.first_pages(options.report_records),
        "copy": lambda: moving.there_and_back(options.copy_records),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    parser.add_argument("--dlt-python", help="a Python that has dlt[duckdb]")
    parser.add_argument("--wait-records", type=int, default=200_000, help="for the group waits")
    parser.add_argument("--copy-records", type=int, default=1_000_000, help="for the group copy")
    parser.add_argument(
        "--report-records", type=int, default=1_000_000, help="for the group reports"
    )
    options = parser.parse_args()
    configure_logs("text")
    logging.getLogger("adapter").setLevel(logging.WARNING)
    results: list[bool] = []
    for name in options.only:
        began = time.monotonic()
        results += cases[name]()
        print(f"The group {name} took {time.monotonic() - began:.0f} s.\n", flush=True)
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
