"""What the service costs from day to day: a quiet tick, one check-out, an edit mid-backfill."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from statistics import median

from adapter.catalogue.transformables import get_records
from adapter.harvest.coverage import list_windows
from adapter.harvest.stored import latest_revision
from adapter.model import BIBS, ITEMS
from adapter.process.tasks import Tasks
from adapter.service.loop import run_service
from adapter.service.once import run_once
from adapter.service.wiring import Adapter
from adapter.settings.values import TYPE_NAMES
from adapter.sierra.query import by_ids
from adapter.simulator import Catalogue, Faults, PracticeSierra
from adapter.times import BEGINNING
from benchmarks.harness import adapter_here, new_database, report

LONG_AGO = datetime(2010, 1, 1, tzinfo=UTC)


@contextmanager
def _adapter(sierra: PracticeSierra, kind: str = "sqlite", **options: str) -> Iterator[Adapter]:
    with new_database(kind) as url, adapter_here(sierra, url, **options) as adapter:
        yield adapter


def quiet_tick() -> Iterator[bool]:
    catalogue = Catalogue.seeded(2000)
    for name in TYPE_NAMES:  # the dearest quiet tick: today's deletions come back every time
        catalogue.delete(name, catalogue.ids(name, deleted=False)[0])
    with PracticeSierra(catalogue) as sierra, _adapter(sierra) as adapter:
        run_once(adapter, backfill=BEGINNING)
        with adapter.database.read() as connection:
            before = latest_revision(connection)
        sierra.requests.clear()
        run_once(adapter)
        with adapter.database.read() as connection:
            rewrites = latest_revision(connection) - before
        requests = Counter(request.path for request in sierra.requests)
    print("A quiet tick, on a day with deletions of every type:")
    yield report("requests", max(requests.values()), "a type", most=6)
    yield report("records were rewritten by", rewrites, "commits", most=0)


def one_checkout() -> Iterator[bool]:
    for kind in ("sqlite", "postgres"):
        catalogue = Catalogue()
        items = {}
        for count in (1, 5700):
            bib = catalogue.add("bibs", at=LONG_AGO)
            items[count] = [catalogue.add("items", bibs=[bib], at=LONG_AGO) for _ in range(count)]
        seconds: dict[int, list[float]] = {count: [] for count in items}
        with PracticeSierra(catalogue) as sierra, _adapter(sierra, kind) as adapter:
            run_once(adapter, backfill=BEGINNING)
            for _ in range(100):
                for count, (item, *_) in items.items():
                    catalogue.edit("items", item)
                    page = adapter.sierra.page(next(by_ids(ITEMS, [item])), 1).page
                    began = time.perf_counter()
                    assert adapter.merger.commit(page) == {"changed": 1}
                    seconds[count].append(time.perf_counter() - began)
        one, many = median(seconds[1]), median(seconds[5700])
        print(f"Committing one changed item, {kind}: {one * 1000:.1f} ms on a bib with one item")
        yield report("on a bib with 5,700", many / one, "times", most=2)


def edit_during_backfill() -> Iterator[bool]:
    catalogue = Catalogue.bulk(100_000)
    bib = catalogue.ids("bibs")[-1]
    slow = Faults(latency=0.05, latency_per_record=0.002)
    with (
        PracticeSierra(catalogue, faults=slow) as sierra,
        _adapter(sierra, window_length="20s", window_interval="10s") as adapter,
        Tasks(adapter.stop) as tasks,
    ):
        tasks.start(lambda: run_service(adapter, backfill=BEGINNING))
        time.sleep(5)
        catalogue.edit("bibs", bib, title="Edited")
        edited, arrived = catalogue.now(), False
        while not arrived and catalogue.now() - edited < timedelta(minutes=1):
            time.sleep(0.05)
            with adapter.database.read() as connection:
                found = get_records(connection, BIBS, [bib]).get(bib)
                arrived = bool(found and found.data["title"] == "Edited")
                planned = list_windows(connection, ["bibs"])
        assert arrived
        assert any(w.kind == "backfill" and w.state == "running" for w in planned)
    print("An edit made during a backfill of a slow Sierra:")
    yield report("in the copy after", sum(w.end > edited for w in planned), "tick", most=1)
