"""How soon work goes on after a service is killed or frozen in the middle of a backfill."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing

from adapter.harvest import walks
from adapter.simulator import Catalogue, Faults, PracticeSierra
from adapter.store.opening import open_database
from benchmarks.harness import new_database, report, service


def after_a_kill() -> Iterator[bool]:
    print("Until another process holds the work of one that was lost:")
    yield report("SQLite, killed and restarted", _seconds("sqlite", signal.SIGKILL), "s", most=5)
    for name, fate in (("killed", signal.SIGKILL), ("frozen", signal.SIGSTOP)):
        yield report(f"PostgreSQL, {name}", _seconds("postgres", fate), "s", most=20)


def _seconds(kind: str, fate: signal.Signals) -> float:
    slow = Faults(latency=0.05, latency_per_record=0.002)
    with ExitStack() as stack:
        sierra = stack.enter_context(PracticeSierra(Catalogue.bulk(100_000), faults=slow))
        url = stack.enter_context(new_database(kind))
        database = stack.enter_context(closing(open_database(url)))
        settings = sierra.env | {"ADAPTER_DATABASE_URL": url}

        def owners() -> set[str]:
            with database.read() as connection:
                return {walk.owner for walk in walks.unfinished(connection) if walk.owner}

        first = stack.enter_context(service(settings))
        _until(lambda: sierra.stats()["records"] > 8000)
        first.send_signal(fate)
        began, lost = time.monotonic(), owners()
        assert lost
        stack.enter_context(service(settings))
        _until(lambda: bool(now := owners()) and not now & lost)
        return time.monotonic() - began


def _until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)
