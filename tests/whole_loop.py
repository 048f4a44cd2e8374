"""The scheduler, workers, merger and census, stepped by hand against a Sierra that dice control.

There are no threads and no sockets, and every clock is fake, so a seed always plays the same game.
"""

import base64
import json
import math
import random
import threading
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from functools import partial

import httpx
from sqlalchemy import select

from adapter.audit import results
from adapter.errors import AdapterError
from adapter.harvest import doubts, walks
from adapter.harvest.workers import Workers
from adapter.service.demo import copy_state
from adapter.service.loop import Service
from adapter.service.once import OneOffRun
from adapter.service.wiring import Adapter
from adapter.settings import Settings
from adapter.sierra.connection import Reply
from adapter.simulator import Catalogue, Faults, Request
from adapter.simulator.api import Api
from adapter.status.read import read_status
from adapter.store.schema import links, records
from adapter.times import BEGINNING, Clocks
from tests.copies import open_copy

TYPES = ("bibs", "items")
LENGTH, INTERVAL, WEEK = 1800, 900, 7 * 86400
JUMPS = (90, 3600, 3 * 86400)
IDS = range(1000001, 1000011)

# What windows and Sierra's last word must cope with, with no census to mend what they miss.
VISIBLE = {
    "work": 30, "tick": 5, "wait": 3, "edit": 5, "move": 2, "delete": 2, "bring_back": 2,
    "add": 1, "jump_host": 1.5, "jump_sierra": 1.5, "false_empty": 3, "kill": 1,
}  # fmt: skip
HIDDEN = {
    "work": 70, "edit_silently": 4, "backdate": 2, "vanish": 1.5, "restore": 0.7,
    "leave_out": 2, "wait_a_week": 1.5, "repair_by_hand": 0.4,
}  # fmt: skip


class Process:
    """A service or a one-off run, with three workers."""

    def __init__(self, game):
        clocks = Clocks(lambda: game.time + game.host_skew, lambda: game.time, game.boot)
        self.adapter = Adapter(game.settings, open_copy(game.url, clocks), threading.Event())
        self.loop = (OneOffRun if game.once else Service)(self.adapter, BEGINNING, moved=False)
        self.jobs, self.fetched = [None] * 3, [False] * 3
        self.began, self.has_read_latest = game.time, False
        self.adapter.scheduler.want(BEGINNING)
        self.adapter.connect()
        self.adapter.scheduler.tick()


class Game:
    def __init__(self, url, seed, monkeypatch, once=False):
        """Odd seeds play with the census on and every move; even ones with windows alone.

        With `once` there is no service. Each tick starts a one-off run, and two can overlap.
        """
        random.seed(seed)  # the back-off's jitter
        self.dice, self.url, self.hidden, self.once = random.Random(seed), url, bool(seed % 2), once
        self.time, self.host_skew, self.boot = 1.8e9, 0, self.dice.choice([None, "one machine"])
        self.catalogue = Catalogue(seed, utc_offset=self.dice.choice([-7, 0, 13]))
        self.catalogue.now = lambda: datetime.fromtimestamp(self.time, UTC) + self.catalogue.skew
        self.api = Api(self.catalogue, Faults(seed=seed), "key", "secret", TYPES)
        monkeypatch.setattr("adapter.sierra.connection.Connection.request", self._request)
        for id in IDS:
            at = datetime(self.dice.choice([1970, 2005, 2020, 2090]), 1, 1, tzinfo=UTC)
            self.catalogue.add("bibs", id, at=at)
            self.catalogue.add("items", id, bibs=[id], at=at)
        self.backup, self.absent_since = self.catalogue.snapshot(), {}
        self.unnoticed_jump = self.in_census = False
        self.censuses, self.removed, self.processes = {}, set(), []
        self.settings = Settings(
            sierra_api_url="http://127.0.0.1:9/api",
            sierra_api_key="key",
            sierra_api_secret="secret",
            record_types=TYPES,
            page_size=3,
            retry_wait="0.000001s",
            audit_interval="7d" if self.hidden else "off",
            deep_audit_interval="14d" if self.hidden else "off",
        )
        clocks = Clocks(lambda: self.time + self.host_skew, lambda: self.time, self.boot)
        self.database = open_copy(url, clocks)
        self.kill()

    def play(self, moves=220):
        weights = VISIBLE | HIDDEN if self.hidden else VISIBLE
        try:
            for move in self.dice.choices(list(weights), list(weights.values()), k=moves):
                self.do(getattr(self, move))
            self.converge()
        finally:
            for process in [*self.processes]:
                self.end(process)
            self.database.close()

    def do(self, move):
        self.time += self.dice.choice([0.01, 0.01, 0.4, 1.5])
        move()
        self.check(by_hand=move == self.repair_by_hand)

    # What staff do to Sierra

    def pick(self, deleted=False):
        name = self.dice.choice(TYPES)
        ids = self.catalogue.ids(name, deleted) or self.catalogue.ids(name)
        return name, self.dice.choice(ids)

    def some_bibs(self):
        return self.dice.sample(IDS, self.dice.randint(1, 2))

    def add(self):
        self.catalogue.add("items", bibs=self.some_bibs())

    def edit(self):
        self.catalogue.edit(*self.pick())

    def move(self):
        item = self.dice.choice(self.catalogue.ids("items"))
        self.catalogue.edit("items", item, bibs=self.some_bibs())

    def delete(self):
        self.catalogue.delete(*self.pick())

    def bring_back(self):
        self.catalogue.edit(*self.pick(deleted=True))

    def edit_silently(self):
        name, id = self.pick()
        flipped = not self.catalogue.record(name, id).get("suppressed")
        changes = [{"suppressed": flipped}, {"bibs": self.some_bibs() * (name == "items")}, {}]
        self.catalogue.edit(name, id, silently=True, **self.dice.choice(changes))

    def backdate(self):
        self.catalogue.edit(*self.pick(), at=self.catalogue.now() - timedelta(days=400))

    def vanish(self):
        name, id = self.pick()
        if len(self.catalogue.ids(name)) > 3:
            self.catalogue.vanish(name, id)

    def restore(self):
        backup, self.backup = self.backup, self.catalogue.snapshot()
        self.catalogue.restore(backup)

    # What goes wrong

    def false_empty(self):
        spared = [None] * self.dice.randint(0, 2)
        if not self.api.faults.next:  # two spells with one good reply between would be believed
            # Until the copy has records of a type, only a census can doubt a long spell.
            known = min(sum(name == key[0] for key in self.ours()) for name in TYPES) > 1
            length = self.dice.choice([1, 1, 2, 12] if known or self.hidden else [1])
            self.api.faults.next.extend([*spared, *["false-empty"] * length, *[None] * 4])

    def leave_out(self):
        self.api.faults.next.extend(["left-out", *[None] * 4])

    def jump_host(self):
        self.notice_jump()
        self.host_skew += self.dice.choice(JUMPS) * self.dice.choice([1, -1])
        self.tick()  # as the timer does

    def jump_sierra(self):
        self.notice_jump()
        step = self.dice.choice(JUMPS) * self.dice.choice([1, -1])
        self.catalogue.skew += timedelta(seconds=step)
        self.unnoticed_jump = True

    def notice_jump(self):
        """A jump that is undone before anyone asks the time hides edits as backdating does."""
        if self.unnoticed_jump and not self.hidden:
            self.command().scheduler.tick()
        self.unnoticed_jump = False

    def kill(self):
        """Whatever the workers hold is lost, and a new process starts."""
        if self.processes:
            self.end(self.dice.choice(self.processes))
        self.processes.append(Process(self))

    def end(self, process):
        self.processes.remove(process)
        process.adapter.database.close()

    def command(self):
        """Another process, such as `audit`."""
        adapter = Adapter(self.settings, self.database, threading.Event())
        adapter.auditor.work = partial(self.work_through, adapter)
        adapter.connect()
        return adapter

    # What the adapter does

    def wait(self):
        self.time += self.dice.choice([20, INTERVAL, INTERVAL, 3 * 3600])

    def wait_a_week(self):
        self.time += WEEK
        self.tick()

    def tick(self):
        if not self.once:
            return self.processes[0].adapter.scheduler.tick()
        for process in self.processes:
            process.loop.tick()
        return len(self.processes) < 2 and self.processes.append(Process(self))

    def work(self, worker=None):
        """Half a turn of one worker: a fetch, or a commit. Returns whether there was work."""
        if not self.processes:
            return False
        worker = self.dice.randrange(3) if worker is None else worker
        process = self.dice.choice(self.processes)
        workers, job = process.loop.workers, process.jobs[worker]
        if job and not process.fetched[worker]:
            self.in_census, process.fetched[worker] = job.part == "census", True
            workers.fetch(job)
            self.in_census = False
            return True
        owner, process.fetched[worker] = f"{id(process)} {worker}", False
        process.jobs[worker] = workers.commit_and_claim(owner, workers.queues_for(worker), job)
        if self.once and workers.are_idle_or_stuck():
            if process.has_read_latest or workers.left:
                self.end(process)
            else:
                process.has_read_latest = True
                process.loop.request_latest(self.time - process.began)
        return bool(job or process.jobs[worker] or self.once)

    def work_through(self, adapter, queues):
        workers, job = Workers(adapter, queues), None
        while (
            job := workers.commit_and_claim("by hand", queues, job)
        ) or not workers.are_idle_or_stuck():
            self.time += 0.01 if job else 1
            if job:
                workers.fetch(job)
        adapter.raise_if_stuck(workers.left)

    def repair_by_hand(self):
        with suppress(AdapterError):
            self.command().auditor.run(repair=True)

    # What must hold

    def check(self, by_hand=False):
        theirs, ours = self.theirs(), self.ours()
        # Since Sierra last served it: a return that nobody asked about cannot be known.
        self.absent_since = dict.fromkeys(ours.keys() - theirs, self.time) | self.absent_since
        removed = {key for key, facts in ours.items() if facts is None}
        for key in removed - self.removed:
            absent_for = self.time - self.absent_since.get(key, math.inf)
            assert absent_for >= (0 if by_hand else LENGTH - 5), f"{key} was removed too soon"
        self.removed = removed

        with self.database.read() as connection:
            left = [walk for walk in walks.unfinished(connection) if walk.kind == "live"]
            censuses = {
                name: (results.load(connection, name).result, results.progress(connection, name))
                for name in TYPES
                if self.hidden
            }
            for name in TYPES:
                states = Counter(doubt.state for doubt in doubts.find(connection, name))
                assert doubts.counts(connection)[name] == states, "the doubts are miscounted"
        for name in TYPES:
            live = {walk.window_id for walk in left if walk.record_type == name}
            assert len(live) <= 2, "windows pile up"
        wrong = {key: facts for key, facts in theirs.items() if ours.get(key) != facts}
        for name, census in censuses.items():
            self.check_census(name, *census, wrong)

    def check_census(self, name, result, progress, wrong):
        """No census passes a record that it listed, and that was wrong from start to end."""
        began, suspects, listed = self.censuses.get(name, (None, {}, set()))
        suspects = {key: facts for key, facts in suspects.items() if wrong.get(key) == facts}
        self.censuses[name] = began, suspects, listed
        if result and result.began_at == began:
            found = self.status().types[name]
            if not (found.differences or found.rereading):
                assert not suspects.keys() & listed, "a census passed a wrong record"
            del self.censuses[name]
        if progress and progress.began_at != began:
            self.censuses[name] = progress.began_at, wrong, set()

    def converge(self):
        self.api.faults.next.clear()
        self.notice_jump()
        self.time += 20  # for the leases of killed workers
        # Ticks come far faster than windows can be read, and the backfill must still end.
        for turn in range(400):
            self.do(self.tick)
            self.do(lambda turn=turn: self.work(turn % 2))
            if turn % 10 == 0 and not any(t.backfill for t in self.status().types.values()):
                break
        else:
            raise AssertionError("the backfill starved")
        for seconds in (0, WEEK, WEEK, LENGTH, LENGTH) if self.hidden else (0,):
            self.finish_work()
            self.time += seconds + 1
            self.do(self.tick)
        self.finish_work()
        ours = {key: facts for key, facts in self.ours().items() if facts}
        assert ours == self.theirs(), "dates, flags or links differ"
        assert self.status().complete == self.hidden, self.status().summary
        assert copy_state(self.database) == self.catalogue.state(), "content differs"

    def finish_work(self):
        for _ in range(600):
            self.time += 0.01
            busy = [self.work(worker) for worker in range(3)]
            self.check()
            if not (any(busy) and self.processes):
                if not self.status().failures:
                    return
                if not self.processes:  # it gave up, and cron starts another
                    self.tick()
        raise AssertionError("the work never ends")

    def status(self):
        return read_status(self.database, self.settings)

    def theirs(self):
        """For each record, what a census compares."""
        return {
            (name, r.id): (r.deleted.decode(),)
            if r.deleted
            else (r.updated.decode()[:19], r.suppressed, set(r.bibs))
            for name, shelf in self.catalogue.snapshot().items()
            for r in shelf
        }

    def ours(self):
        with self.database.read() as connection:
            rows = connection.execute(select(records)).all()
            linked = connection.execute(select(links).where(~links.c.deleted)).all()
        found = {}
        for row in rows:
            key, date = (row.record_type, row.id), row.modified_date.isoformat()
            bibs = {link.bib_id for link in linked if link[:2] == key}
            facts = (date[:10],) if row.deleted else (date[:19], row.suppressed, bibs)
            found[key] = None if row.vanished else facts
        return found

    def _request(self, method, path, deadline, params=(), headers=(), auth=None, data=None):
        basic = auth and "Basic " + base64.b64encode(":".join(auth).encode()).decode()
        request = Request(method, path, dict(params))
        reply = self.api.answer(request, basic or headers["Authorization"], "")
        served = {(path, int(entry["id"])) for entry in json.loads(reply.body).get("entries", ())}
        if self.in_census and path in self.censuses and request.params["limit"] == "2000":
            self.censuses[path][2].update(served)
        if request.params.get("limit") not in ("1", "2"):  # those only check an empty reply
            self.absent_since = {
                key: t for key, t in self.absent_since.items() if key not in served
            }
        date = httpx.Headers({"Date": format_datetime(self.catalogue.now(), usegmt=True)})
        return Reply(reply.status, date, reply.body, self.time, self.time)
