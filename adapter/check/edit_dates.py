"""Whether the newest edits are dated in step with Sierra's clock, which windows follow.

Dates that run ahead show at once. Dates that lag look like a quiet library, so only an edit that
is made during the check can show them.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from adapter.check.trial import SAMPLE, Failed, Trial, Untested
from adapter.model import ITEMS
from adapter.process.tasks import pause
from adapter.sierra.query import Query, updated_after
from adapter.times import CLOCK_LEEWAY, describe

NAME = "edit-dates"
EFFECT = "Edits would reach the copy late, or only with the next census."
_WIDEST_ZONE_GAP = timedelta(hours=26)
_STRAYS = 10  # a load can leave a few records dated years ahead
_WATCH_SECONDS = 3
_ROUNDS = 4


def edit_dates(trials: Sequence[Trial]) -> str:
    adapter = trials[0].adapter
    clock, overlap = adapter.sierra.clock, adapter.settings.overlap
    for trial in trials:
        dates = _dates_after(trial, clock.now() + CLOCK_LEEWAY)
        ahead = [date - clock.now() for date in dates if date > clock.now() + CLOCK_LEEWAY]
        near = [lead for lead in ahead if lead < _WIDEST_ZONE_GAP]
        if near or len(ahead) >= _STRAYS:
            lead = describe(max(near or ahead).total_seconds())
            raise Failed(f"Edits are dated up to {lead} ahead of Sierra's clock.")

    held = f"An edit is dated in the last {describe(overlap.total_seconds())}, and none ahead."
    busiest_first = sorted(trials, key=lambda trial: trial.kind is not ITEMS)
    for trial in busiest_first:
        dates = _dates_after(trial, since := clock.now() - overlap)
        if any(since < date <= clock.now() + CLOCK_LEEWAY for date in dates):
            return held
    if date := _next_edit(busiest_first[0]):
        if (lag := clock.now() - date) <= overlap:
            return held
        raise Failed(f"A new edit is dated {describe(lag.total_seconds())} behind Sierra's clock.")
    raise Untested("No edit is new enough. Edit an item in Sierra, and check again at once.")


def _next_edit(trial: Trial) -> datetime | None:
    """Finds the last day's newest date, and waits a moment for a later one."""
    now = trial.adapter.sierra.clock.now()
    newest = now - _WIDEST_ZONE_GAP
    for _ in range(_ROUNDS):
        listed = trial.ask(Query(trial.kind, updated_after(newest)), SAMPLE)
        if not (dates := [r.modified for r in listed.records if newest < r.modified <= now]):
            if len(listed.ids) == SAMPLE or newest == now - _WIDEST_ZONE_GAP:
                return None  # there may be newer ones, or the library is shut
            break
        newest = max(dates)
    else:
        return None
    pause(trial.adapter.stop, _WATCH_SECONDS)
    latest = trial.adapter.sierra.clock.now() + CLOCK_LEEWAY
    return max(
        (date for date in _dates_after(trial, newest) if newest < date <= latest), default=None
    )


def _dates_after(trial: Trial, moment: datetime) -> list[datetime]:
    listed = trial.ask(Query(trial.kind, updated_after(moment)), SAMPLE)
    return [record.modified for record in listed.records if not record.deleted]
