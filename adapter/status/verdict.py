"""Is the copy complete and current? The first answer that applies is the most pressing."""

from datetime import datetime
from typing import NamedTuple

from adapter.status.shapes import Condition, TypeStatus
from adapter.status.verification import STRAY_EDITS
from adapter.times import BEGINNING, iso


class Verdict(NamedTuple):
    condition: Condition
    summary: str
    complete: bool = False


class Activity(NamedTuple):
    begun: bool  # there are windows
    reading: bool  # some process is at work now
    failing: bool  # Sierra is giving errors
    blocked: bool  # pages cannot be stored
    waits_until: datetime | None  # a backfill or a census, for the heavy hours
    frozen: dict[str, int]  # types that are no longer harvested, with their counts of records


def verdict(types: dict[str, TypeStatus], activity: Activity, *, healthy: bool) -> Verdict:
    begun, reading, failing, blocked, waits_until, frozen = activity
    kinds = types.values()
    if not begun:
        return Verdict("empty", "Nothing has been harvested yet.")
    if not healthy:
        return Verdict("stalled", "The copy is not up to date: harvesting has stalled.")
    if blocked:
        return Verdict("attention", "The copy is falling behind: its archive cannot be written.")
    if any(kind.gaps and kind.backfill for kind in kinds):
        if waits_until:
            return Verdict(
                "filling", "The copy is not complete yet: its backfill waits for the heavy hours."
            )
        if reading:
            return Verdict("filling", "The copy is not complete yet: a backfill is under way.")
        return Verdict("attention", "The copy is not complete yet: a backfill is unfinished.")
    if any(kind.gaps for kind in kinds) or not any(kind.covered for kind in kinds):
        condition: Condition = "filling" if reading and not failing else "attention"
        return Verdict(condition, "The copy is not complete yet: some time is still to be read.")
    if failing:
        return Verdict("attention", "The copy is falling behind: requests to Sierra are failing.")
    if any(kind.quarantined or kind.differences for kind in kinds):
        return Verdict("attention", "The copy is current, but some records need attention.")
    if any(kind.missed_edits > STRAY_EDITS for kind in kinds):
        return Verdict("attention", "The copy may be behind: polls are missing edits.")
    if absent := [*(name for name, kind in types.items() if not kind.covered), *frozen]:
        return Verdict(
            "attention", f"The copy is current, but {', '.join(absent)} are not harvested."
        )
    return _by_census(types, activity)


def _by_census(types: dict[str, TypeStatus], activity: Activity) -> Verdict:
    """All wanted time is covered. Only a comparison can say more."""
    states = {kind.census.state for kind in types.values()}
    since = max(kind.wanted_from or kind.covered[-1].start for kind in types.values())
    scope = f" for changes since {iso(since)}" if since > BEGINNING else ""
    unverified = f"The copy is current{scope}, but not verified"
    if states & {"failing", "overdue"}:
        state = "failing" if "failing" in states else "overdue"
        return Verdict("attention", f"{unverified}: its census is {state}.")
    if states & {"running", "waiting"} and activity.waits_until:
        return Verdict("filling", f"{unverified} yet: its census waits for the heavy hours.")
    if "running" in states or any(kind.rereading for kind in types.values()):
        if activity.reading:
            return Verdict("filling", f"{unverified} yet: it is being compared with Sierra.")
        return Verdict("attention", f"{unverified}: a comparison with Sierra is unfinished.")
    if "off" in states:
        return Verdict("current", f"{unverified}: the census is off.")
    if "waiting" in states:
        return Verdict(
            "current" if scope else "filling", f"{unverified} yet: its census is to come."
        )
    summary = f"The copy is current, and complete{scope}."
    return Verdict("current", summary if scope else "The copy is complete and current.", True)
