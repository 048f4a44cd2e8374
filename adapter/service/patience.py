"""Decides when a one-off run ends. It waits out a hiccup, but not an outage or a missing role."""

from collections.abc import Sequence
from contextlib import suppress

from adapter.errors import StoreError
from adapter.harvest.workers import Queue, Unfinished, Workers
from adapter.service.wiring import Adapter

LEAST_PATIENCE = 5.0


class Patience:
    def __init__(self, adapter: Adapter, workers: Workers, tick_beside: Sequence[Queue]) -> None:
        """Live windows go on for as long as the queues `tick_beside` are moving."""
        self._adapter = adapter
        self._workers = workers
        self._tick_beside = tick_beside
        self._monotonic = adapter.database.clocks.monotonic
        self._stuck: tuple[object, float] | None = None  # where the work stood, and since when
        self._ticked: tuple[object, float] = None, self._monotonic()
        self.left: list[Unfinished] = []

    def is_over(self) -> bool:
        with suppress(StoreError):
            self._tick_if_due()
        if self._workers.busy:
            return False
        trouble = self._workers.store_error
        try:
            self.left, now = self._unfinished(self._workers.queues)
        except StoreError as error:
            trouble = error
        if not trouble:
            outages = self._adapter.outages
            hopeful = [work for work in self.left if work.record_type not in outages.refused]
            if any(work.leased_until > now for work in self.left):
                return False
            if not hopeful:
                return True
            if any(w.record_type not in outages.down and w.retry_at <= now for w in hopeful):
                return False
        if self._stuck is None or self._stuck[0] != _places(self.left):
            self._stuck = _places(self.left), self._monotonic()
        waited = self._monotonic() - self._stuck[1]
        if waited < max(LEAST_PATIENCE, 30 * self._adapter.backoff.first):
            return False
        if trouble:
            raise trouble
        return True

    def _tick_if_due(self) -> None:
        before, ticked = self._ticked
        if self._monotonic() - ticked > self._adapter.settings.window_interval.total_seconds():
            places = _places(self._unfinished(self._tick_beside)[0])
            self._ticked = places, self._monotonic()
            if places and places != before:
                self._adapter.scheduler.tick()
                self._workers.wake()

    def _unfinished(self, queues: Sequence[Queue]) -> tuple[list[Unfinished], float]:
        database, names = self._adapter.database, self._adapter.settings.record_types
        with database.read() as connection:
            now = database.now(connection)
            return [work for q in queues for work in q.unfinished(connection, names, now)], now


def _places(left: list[Unfinished]) -> set[object]:
    return {(work.record_type, work.place) for work in left}
