"""What a week at a busy library costs Sierra, as a service and from cron, on a simulated clock."""

import random
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from unittest import mock

from adapter.harvest import reader
from adapter.harvest.coverage import plan_of
from adapter.process.tasks import Tasks
from adapter.service import loop as loop_module
from adapter.service.loop import Service
from adapter.service.once import run_once
from adapter.service.wiring import Adapter
from adapter.settings import Settings
from adapter.simulator import Catalogue, PracticeSierra
from adapter.status.read import read_status
from adapter.store.opening import open_database
from adapter.times import BEGINNING, Clocks
from benchmarks.harness import new_database, report

RECORDS, LOAD, WEEDED = 60_000, 3_000, 15_000
EDITS_A_MINUTE, DELETED_SHARE, OPEN_HOURS = 15, 0.02, range(9, 21)
UTC_OFFSET, REQUEST_SECONDS = -5, 0.3


class Week:
    def __init__(self, stack: ExitStack, records: int) -> None:
        self.catalogue, self.dice = Catalogue.bulk(records), random.Random(0)
        self.catalogue.utc_offset = UTC_OFFSET
        self.sierra = stack.enter_context(PracticeSierra(self.catalogue))
        self.url, self.scale = stack.enter_context(new_database("sqlite")), records / RECORDS
        self.items, self.bibs = (self.catalogue.ids(name, False) for name in ("items", "bibs"))
        self.dice.shuffle(self.items)
        self.cost, self.changed, self.passed = Counter[str](), 0, 0.0
        midnight = datetime.now(UTC).replace(hour=-UTC_OFFSET, minute=5, second=0)
        self.start = midnight + timedelta(days=1)
        self.reach(self.start)
        # So that a run takes some seconds, as it would against a real Sierra.
        self.sierra.before_request = lambda _: self.wait(REQUEST_SECONDS)

    def wait(self, seconds: float) -> None:
        self.passed += seconds
        self.catalogue.skew = timedelta(seconds=self.passed)

    def reach(self, moment: datetime) -> None:
        self.wait(max(0, (moment - self.catalogue.now()).total_seconds()))

    @contextmanager
    def adapter(self) -> Iterator[Adapter]:
        values = {name.lower(): value for name, value in self.sierra.env.items()}
        settings = Settings.model_validate(values | {"database_url": self.url, "listen": "off"})
        clocks = Clocks(lambda: time.time() + self.passed, lambda: time.monotonic() + self.passed)
        with closing(open_database(self.url, clocks)) as database:
            adapter = Adapter(settings, database, threading.Event())
            with closing(adapter.sierra.session):
                yield adapter

    def cron(self) -> None:
        with self.adapter() as adapter:
            run_once(adapter, backfill=BEGINNING)

    def live(self, days: int, poll: Callable[[], None]) -> Counter[str]:
        self.sierra.requests.clear()
        for minute in range(1, days * 1440 + 16):
            day, hour, now = (
                minute // 1440,
                minute // 60 % 24,
                self.start + timedelta(minutes=minute),
            )
            if minute % 15 == 0:
                self.reach(now + timedelta(seconds=minute // 15))  # a tick is never early
                poll()
                self._count()
                continue
            self.reach(now)
            for _ in range(
                round(EDITS_A_MINUTE * self.scale * 15 / 14) if hour in OPEN_HOURS else 0
            ):
                self._delete() if self.dice.random() < DELETED_SHARE else self._edit("items")
            for _ in range(int(LOAD * self.scale) if minute % 1440 == 127 else 0):
                self._edit("bibs")
            for _ in range(int(WEEDED * self.scale) if (day, minute % 1440) == (1, 607) else 0):
                self._delete()
        with self.adapter() as adapter:
            status = read_status(adapter.database, adapter.settings)
        assert status.complete, status.summary
        assert status.types["items"].deleted == len(self.catalogue.ids("items", True))
        return self.cost + Counter(edits=self.changed)

    def _edit(self, name: str) -> None:
        self.catalogue.edit(name, self.dice.choice(self.items if name == "items" else self.bibs))
        self.changed += 1

    def _delete(self) -> None:
        self.catalogue.delete("items", self.items.pop())

    def _count(self) -> None:
        requests, self.sierra.requests[:] = [*self.sierra.requests], []
        for request in requests:
            self.cost["requests"] += 1
            if "deletedDate" in request.params:
                self.cost["stubs"] += request.entries
            elif "varFields" in request.params.get("fields", ""):
                self.cost["full records"] += request.entries


def from_cron(days: int, records: int) -> Counter[str]:
    with ExitStack() as stack:
        (week := Week(stack, records)).cron()
        return week.live(days, week.cron)


def _never_tick(*_: object) -> None:
    pass


def as_a_service(days: int, records: int) -> Counter[str]:
    def wait_until_idle() -> None:
        due = week.catalogue.now() - timedelta(minutes=1)
        while True:
            with adapter.database.read() as connection:
                ticked = plan_of(connection, "bibs").scheduled_end >= due
            if ticked and loop.workers.are_idle_or_stuck():
                return
            if not ticked and adapter.sierra.clock.known:
                loop.tick()
            assert not adapter.stop.wait(0.005)

    with ExitStack() as stack:
        (week := Week(stack, records)).cron()
        # A timer that skipped one tick would wait for the next in real time.
        stack.enter_context(mock.patch.object(loop_module, "keep_ticking", _never_tick))
        adapter = stack.enter_context(week.adapter())
        loop = Service(adapter, BEGINNING, moved=False)
        loop.downstream = []  # they ask nothing of Sierra
        for chore in loop.upkeep:
            chore.every = 0.2  # they sleep in real time
        stack.enter_context(Tasks(adapter.stop)).start(loop.run)
        return week.live(days, wait_until_idle)


def busy_week(days: int = 7, records: int = RECORDS) -> Iterator[bool]:
    service, cron = as_a_service(days, records), from_cron(days, records)
    with mock.patch.object(reader.WindowPage, "_skip_known_stubs", return_value=None):
        unskipped = as_a_service(days, records)
    print(f"{days} days with {service['edits']:,} edits, and a weeding:")
    for name, cost in {"service": service, "cron": cron, "listing every stub": unskipped}.items():
        counts = (f"{cost[what]:,} {what}" for what in ("requests", "full records", "stubs"))
        print(f"  {name}: {', '.join(counts)}")
    for what in ("requests", "full records"):
        yield report(f"cron's {what}", cron[what] / service[what], "times the service's", most=1.2)
    for name, cost in {"the service": service, "cron": cron}.items():
        yield report(
            f"{name} reads an edit", cost["full records"] / cost["edits"], "times", most=2.2
        )
    yield report("stubs listed", service["stubs"] / unskipped["stubs"], "of them all", most=1)
