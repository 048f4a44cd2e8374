"""A practice Sierra, a database, and every way that tests run the adapter between them."""

import os
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from functools import cached_property, partial
from pathlib import Path

from adapter.process.backoff import Backoff
from adapter.settings import Settings
from adapter.settings.values import variable
from adapter.status.read import read_status
from adapter.store import state
from adapter.times import BEGINNING
from tests.command import start_command
from tests.copies import make_copy, open_copy


def wait_for(condition, seconds=30):
    """The condition's first true value. Only a look that began after the deadline fails."""
    deadline = (began := time.monotonic()) + seconds
    while not (value := condition()):
        assert began < deadline, "the condition never held"
        # Leave most time to what is awaited, but not much of it when a busy machine slows a look.
        time.sleep(min(0.05 + 2 * (time.monotonic() - began), 1))
        began = time.monotonic()
    return value


def start_downstream(tasks, database, settings):
    """The outlets and derived tables, as the service runs them."""
    from adapter.service import downstream

    for chore in downstream.chores(database, settings, tasks.stop):
        tasks.start(partial(chore.repeat, database, Backoff(1, 1), tasks.stop))


def catch_up_downstream(database, settings):
    """The same, as a one-off run ends them."""
    from adapter.service import downstream

    for chore in downstream.chores(database, settings, stop := threading.Event(), once=True):
        chore.last_round.set()
        chore.repeat(database, Backoff(1, 1), stop)
        assert not chore.error


class Rig:
    def __init__(self, stack, database_url):
        self._stack = stack
        self.database_url = database_url
        self.options = {"retry_wait": "0.01s", "listen": "off"}  # settings, by field name
        self.sierra = None
        self.serve()

    def serve(self, catalogue=None, **options):
        """Replace the practice Sierra with one that holds this catalogue."""
        from adapter.simulator import Catalogue, PracticeSierra

        self.catalogue = catalogue or Catalogue()
        self.sierra = self._stack.enter_context(PracticeSierra(self.catalogue, **options))
        self.faults = self.sierra.faults
        return self.catalogue

    def seed(self, records=300, **options):
        from adapter.simulator import Catalogue

        return self.serve(Catalogue.seeded(records, **options))

    @cached_property
    def database(self):
        return self._stack.enter_context(closing(open_copy(self.database_url)))

    def _values(self, options):
        access = {name.lower(): value for name, value in self.sierra.env.items()}
        return access | {"database_url": self.database_url} | self.options | options

    def settings(self, **options):
        return Settings(**self._values(options))

    def env(self, **options):
        """The same settings as variables, for the real command."""
        return {variable(name): str(value) for name, value in self._values(options).items()}

    @contextmanager
    def adapter(self, **options):
        from adapter.service.wiring import open_adapter

        settings = self.settings(**options)
        make_copy(settings.database_url.get_secret_value())
        with open_adapter(settings) as adapter:
            yield adapter

    def once(self, *, backfill=None, **options):
        """`run --once`, in this process."""
        from adapter.service.once import run_once

        with self.adapter(**options) as adapter:
            run_once(adapter, backfill=backfill)

    def backfill(self, **options):
        self.once(backfill=BEGINNING, **options)

    def audit(self, deep=False, repair=False, force=False, **options):
        with self.adapter(**options) as adapter:
            adapter.connect()
            return adapter.auditor.run(deep=deep, repair=repair, force=force)

    def start(self, *arguments, env=(), **options):
        """The real command in the background; `.log()` reads what it has written."""
        handle, path = tempfile.mkstemp(dir=".", suffix=".log")
        os.close(handle)
        process = start_command(arguments, self.env(**options) | dict(env), Path(path))
        process.log = Path(path).read_text
        self._stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def later(self, time):
        """Let it pass, in Sierra and on the copy's steady clock."""
        self.catalogue.skew += time
        with self.database.write() as connection:
            clock = state.get(connection, "clock")
            state.put(
                connection, "clock", clock | {"steady": clock["steady"] + time.total_seconds()}
            )

    def status(self, **options):
        return read_status(self.database, self.settings(**options))

    def copy(self):
        """The copy, in the shape of `catalogue.state()`."""
        from adapter.service.demo import copy_state

        return copy_state(self.database)

    def records_served(self):
        """How many Sierra has sent with their full fields."""
        full = (r for r in self.sierra.requests if "varFields" in r.params.get("fields", ""))
        return sum(request.entries for request in full)

    def in_step(self):
        return self.copy() == self.catalogue.state()
