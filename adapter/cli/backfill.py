"""Follows a backfill through its census: bars on a terminal, and a log line at the end."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

import structlog
from rich.progress import Progress, TaskID

from adapter.cli.progress import progress_bars
from adapter.errors import StoreError
from adapter.process.tasks import Tasks, pause
from adapter.service.wiring import Adapter
from adapter.status.backfill import backfill_note
from adapter.status.read import read_status
from adapter.status.shapes import Status, TypeStatus
from adapter.times import iso

log = structlog.get_logger()

_BAR_SECONDS = 0.3
_QUIET_SECONDS = 2


@contextmanager
def following_backfill(
    adapter: Adapter, since: datetime | None = None, *, once: bool = False, announce: bool = True
) -> Iterator[None]:
    """The one that is being asked for with `since`, or any that an earlier run left unfinished.

    A run that is made `once` goes on to catch up, so it announces the backfill as it ends.
    """
    with progress_bars() as bars:
        follower = _Follower(adapter, bars, since, announce)
        with Tasks() as tasks:

            def watch() -> None:
                while not bars.disable or (follower.awaited and not once):
                    pause(tasks.stop, _QUIET_SECONDS if bars.disable else _BAR_SECONDS)
                    follower.look(may_announce=not once)

            tasks.start(watch)
            yield
        if once and follower.awaited:
            follower.look(may_announce=True)


class _Follower:
    """It reads the copy like any status, so the work of other replicas counts too."""

    def __init__(
        self, adapter: Adapter, bars: Progress, since: datetime | None, announce: bool
    ) -> None:
        self._adapter = adapter
        self._bars = bars
        self._since = since
        self._shown: dict[str, TaskID] = {}
        self._waits_until: datetime | None = None
        self.awaited = announce and (since is not None or _is_unfinished(self._status()))

    def look(self, *, may_announce: bool) -> None:
        with suppress(StoreError):
            status = self._status()
            for name, kind in status.types.items():
                self._draw(name, kind, status.now)
            until = status.heavy_work_waits_until
            if self.awaited and until and until != self._waits_until:
                self._waits_until = until
                log.info("backfill waits for the heavy hours", until=iso(until))
            finished = all(self._has_finished(kind, status.now) for kind in status.types.values())
            if may_announce and self.awaited and finished:
                self.awaited = False
                records = sum(kind.records for kind in status.types.values())
                tell = log.info if status.condition == "current" else log.warning
                tell(
                    "backfill finished",
                    records=records,
                    verified=status.complete,
                    status=status.summary,
                )

    def _status(self) -> Status:
        return read_status(self._adapter.database, self._adapter.settings)

    def _has_finished(self, kind: TypeStatus, now: datetime) -> bool:
        planned = kind.wanted_from and kind.wanted_from <= (self._since or kind.wanted_from)
        read = planned and kind.covered and not kind.gaps
        return bool(read and not _owes_census(kind, now) and not kind.rereading)

    def _draw(self, name: str, kind: TypeStatus, now: datetime) -> None:
        if kind.backfill:
            done, total = kind.backfill.records, kind.backfill.estimated_records
            self._show(name, "Reading", done, total, backfill_note(kind.backfill))
        elif self.awaited and kind.covered and _owes_census(kind, now):
            done, total = kind.census.checked or 0, max(kind.records, kind.census.checked or 1)
            note = f"{done:,} of {kind.records:,}" if done else "waiting"
            self._show(name, "Verifying", done, total, note)
        elif name in self._shown:
            self._bars.remove_task(self._shown.pop(name))

    def _show(self, name: str, stage: str, done: int, total: int | None, note: str) -> None:
        if name not in self._shown:
            self._shown[name] = self._bars.add_task("", total=None, note="")
        self._bars.update(
            self._shown[name], description=f"{stage} {name}", completed=done, total=total, note=note
        )


def _is_unfinished(status: Status) -> bool:
    kinds = status.types.values()
    return any((kind.gaps and kind.backfill) or _owes_census(kind, status.now) for kind in kinds)


def _owes_census(kind: TypeStatus, now: datetime) -> bool:
    """A backfill's census is due at once, unlike one on the schedule."""
    return kind.census.state in ("waiting", "running", "failing") and kind.census.due == now
