"""Brings the search index or the reporting tables up to date for a request that needs them."""

import threading
from functools import partial

import structlog

from adapter.derived import Derived
from adapter.errors import AdapterError
from adapter.process.tasks import Stopping, Tasks
from adapter.store.database import Database

log = structlog.get_logger()

PATIENCE_SECONDS = 5


class Builders:
    """The work is on a thread of its own, so that no request waits long or holds a lock."""

    def __init__(self, database: Database, tasks: Tasks) -> None:
        self._database = database
        self._tasks = tasks
        self._lock = threading.Lock()
        self._done: dict[str, threading.Event] = {}
        self.failures: dict[str, str] = {}  # why the last build of each stopped

    def catch_up(self, derived: Derived, *, however_far: bool = True) -> None:
        """Waits only for work that is short."""
        with self._database.read() as connection:
            found = derived.freshness(connection)
            if found.current or (
                found.far_behind
                and (not however_far or derived.has_builder(self._database, connection))
            ):
                return
        with self._lock:
            done = self._done.get(derived.name)
            if not done or done.is_set():
                self._done[derived.name] = done = threading.Event()
                self._tasks.start(partial(self._build, derived, done))
        done.wait(0 if found.far_behind else PATIENCE_SECONDS)

    def is_at_work(self, derived: Derived) -> bool:
        return derived.name in self._done and not self._done[derived.name].is_set()

    def _build(self, derived: Derived, done: threading.Event) -> None:
        try:
            derived.refresh_beside_harvest(self._database, self._tasks.stop)
            self.failures.pop(derived.name, None)
        except AdapterError as error:
            self.failures[derived.name] = str(error)
            log.warning(f"cannot update the {derived.title}", error=str(error))
        except Stopping:
            pass
        except Exception:  # a bug, which would otherwise show only when the server stops
            log.exception(f"cannot update the {derived.title}")
        finally:
            done.set()
