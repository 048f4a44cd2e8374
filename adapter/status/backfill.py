"""How much of a backfill is left to read, and how long that will take."""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import Connection, select

from adapter.harvest.walks import Walk
from adapter.status.shapes import Backfill
from adapter.store.schema import windows
from adapter.times import describe

_WIDE = select(windows).where(windows.c.kind.in_(("backfill", "harvest")))


def backfills(connection: Connection, walks: Sequence[Walk]) -> dict[str, Backfill]:
    """For each type that has one unfinished. Its census comes after, and is not counted."""
    wide = connection.execute(_WIDE).all()
    unfinished = [window for window in wide if window.state != "complete"]
    read, left = Counter[str](), Counter[str]()
    for window in unfinished:
        read[window.record_type] += window.records
    for walk in walks:
        left[walk.record_type] += round(walk.records_left)
    found = {name: Backfill(count, None, None) for name, count in read.items()}
    if not (begun := [window for window in unfinished if window.records and window.seconds]):
        return found

    # The types share the connections, so only their speed together stays the same.
    longest = max(begun, key=lambda window: window.seconds)
    since = longest.progress_at - longest.seconds
    ended = sum(
        window.records * min(1, (window.progress_at - since) / window.seconds)
        for window in wide
        if window.state == "complete" and window.seconds and window.progress_at > since
    )
    speed = (read.total() + ended) / longest.seconds
    unsurveyed = {walk.record_type for walk in walks if walk.highest_id is None}
    for name in (+read).keys() - unsurveyed:
        # By the time this type ends, each other has had its share so far, or has ended too.
        meanwhile = sum(min(left[other], read[other] * left[name] / read[name]) for other in read)
        found[name] = Backfill(read[name], read[name] + left[name], round(meanwhile / speed))
    return found


def backfill_note(backfill: Backfill) -> str:
    if backfill.estimated_records is None or backfill.seconds_left is None:
        return f"{backfill.records:,} records"
    return (
        f"{backfill.records:,} of about {backfill.estimated_records:,}, "
        f"{describe(max(1, backfill.seconds_left))} to read"
    )
