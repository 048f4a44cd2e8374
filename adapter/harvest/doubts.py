"""The ids to ask Sierra for again, each with its reason and its next time.

The merger and the census raise doubts, and `audit/repair.py` asks about those that are due. A
doubt about a record that cannot be read has an `error`, and those are the quarantine.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime

import msgspec
import structlog
from sqlalchemy import ColumnElement, Connection, bindparam, case, delete, func, select, update

from adapter.harvest import walks
from adapter.harvest.stored import stored_versions
from adapter.model import RECORD_TYPES, Page
from adapter.store import bulk
from adapter.store.schema import doubt_counts, doubts
from adapter.store.steady_clock import Time
from adapter.times import whole_second

log = structlog.get_logger()

DATES = "dates"  # two fetches disagree with their dates
AWAITED = "awaited"  # it differs, but so recently that a coming window would bring it
CONTENT = "content"  # only a deep audit can see this difference
UNREADABLE = "unreadable"
GONE = "gone"
STUB_GONE = "gone stub"  # the copy has no more than a stub of it, so its removal harms nobody
REMOVED = "removed"  # a new tombstone, which is probably a mistake
SERVED = ("stale", "mislinked", "missing", CONTENT)  # differences that a fetch mends
ABSENT = (GONE, STUB_GONE)
QUARANTINED, REREADING = "quarantined", "rereading"  # states, beside the reasons

LONGEST_WAIT = 23 * 3600  # a day, to a nightly run that starts a little early
IN_QUARANTINE = doubts.c.since >= whole_second(0)  # unlike NOT NULL, this always uses its index
_ABSENT = update(doubts).where(doubts.c.reason.in_(ABSENT))
_KEY = [
    column == bindparam(name)
    for column, name in zip(doubts.primary_key, ("type", "first", "last", "dates"), strict=True)
]


class Doubt(msgspec.Struct, frozen=True):
    id: int
    last_id: int  # higher than `id` for a range with an entry that has no usable id
    filter: str  # for a range: the dates that met it, so that a retry reads no more
    reason: str
    seen_at: float  # only a later fetch can settle it
    due_at: float | None  # None for one that is only reported
    attempts: int = 0
    error: str | None = None
    since: datetime | None = None  # when it entered the quarantine

    @property
    def state(self) -> str:
        if self.since:
            return QUARANTINED
        waits = self.due_at is None or self.reason in (*ABSENT, REMOVED)
        return self.reason if waits else REREADING


def about(id: int, reason: str, seen_at: float, due_at: float | None) -> Doubt:
    return Doubt(id, id, "", reason, seen_at, due_at)


def find(
    connection: Connection, name: str, *conditions: ColumnElement[bool], limit: int | None = None
) -> list[Doubt]:
    query = select(*doubts.c.values()[1:]).where(doubts.c.record_type == name, *conditions)
    return [Doubt(*row) for row in connection.execute(query.limit(limit)).all()]


def singles(connection: Connection, name: str, which: ColumnElement[bool]) -> dict[int, Doubt]:
    return {it.id: it for it in find(connection, name, which, doubts.c.last_id == doubts.c.id)}


def reasons(connection: Connection, name: str) -> Counter[str]:
    """Unlike `counts`, this reads them all."""
    found = select(doubts.c.reason, func.count()).where(doubts.c.record_type == name)
    return Counter(dict(connection.execute(found.group_by(doubts.c.reason)).all()))


def counts(connection: Connection) -> dict[str, Counter[str]]:
    """For each type, how many are in each state."""
    found = defaultdict[str, Counter[str]](Counter)
    for name, state, count in connection.execute(
        select(doubt_counts).where(doubt_counts.c.count > 0)
    ):
        found[name][state] = count
    return found


def replace(connection: Connection, name: str, old: Iterable[Doubt], new: Iterable[Doubt]) -> None:
    """Doubts come, go and change state only here, so that their counts stay right."""
    old, new = set(old), set(new)
    dropped, added = old - new, new - old
    if dropped:
        keys = [
            {"type": name, "first": it.id, "last": it.last_id, "dates": it.filter} for it in dropped
        ]
        connection.execute(delete(doubts).where(*_KEY), keys)
    bulk.upsert(connection, doubts, list(map(msgspec.structs.astuple, added)), record_type=name)
    more = Counter(doubt.state for doubt in added)
    more.subtract(doubt.state for doubt in dropped)
    summed = {"count": "doubt_counts.count + excluded.count"}
    bulk.upsert(connection, doubt_counts, list(more.items()), summed, record_type=name)


def being_repaired(connection: Connection, name: str) -> bool:
    """Whether differences are still to be read again."""
    due = doubts.c.reason.in_((*SERVED, AWAITED)), doubts.c.due_at >= 0, doubts.c.since.is_(None)
    return bool(find(connection, name, *due, limit=1))


def absences(connection: Connection, name: str, ids: Collection[int]) -> dict[int, str]:
    """The reason for each of these ids, which Sierra does not have."""
    stored = stored_versions(connection, RECORD_TYPES[name], ids)
    live = {id for id, version in stored.items() if not (version.deleted or version.vanished)}
    return {id: GONE if id in live else STUB_GONE for id in ids}


def plan_repairs(connection: Connection, name: str, wait: float) -> None:
    """Of the differences that were only reported. A deep audit's wait for one that repairs."""
    reported = doubts.c.reason.in_(set(SERVED) - {CONTENT}), doubts.c.due_at.is_(None)
    while old := find(connection, name, *reported, limit=10_000):
        replace(connection, name, old, (about(it.id, it.reason, it.seen_at, 0) for it in old))
    if all(walk.window_id for walk in walks.unfinished(connection, [name])):
        plan_removals(connection, name, wait)  # half a census does not show how many are gone


def plan_removals(connection: Connection, name: str, wait: float) -> None:
    """Ask again for each absent record, `wait` after it was found so."""
    due_at = doubts.c.seen_at + wait
    unplanned = [doubts.c.due_at.is_(None)] if wait else []
    connection.execute(
        _ABSENT.where(doubts.c.record_type == name, *unplanned).values(due_at=due_at)
    )


def postpone_removals(connection: Connection, since: float, now: float, wait: float) -> None:
    """Start the wait again for those that were found absent since then."""
    due_at = case((doubts.c.due_at.is_not(None), now + wait))
    connection.execute(_ABSENT.where(doubts.c.seen_at > since).values(seen_at=now, due_at=due_at))


def retry_quarantine(connection: Connection, name: str) -> None:
    held = update(doubts).where(doubts.c.record_type == name, IN_QUARANTINE)
    connection.execute(held.values(due_at=0))


def settle(
    connection: Connection, page: Page, agreed: list[int], doubted: list[int], now: float
) -> None:
    """After a merge: the copy has the `agreed` as the page does, and the `doubted` lost by date."""
    if not (doubted or counts(connection)[page.type.name]):
        return
    name = page.type.name
    known = singles(connection, name, bulk.among(connection, doubts.c.id, [*agreed, *doubted]))
    settled = [old for old in known.values() if old.seen_at < (page.fetched_at or now)]
    if page.imported:  # the file may predate the damage, so Sierra is asked
        doubted, settled = [old.id for old in settled if old.since], []
    named = {id: old.reason for id, old in known.items() if old.reason in SERVED}
    new = [about(id, named.get(id, DATES), now, now) for id in doubted]
    replace(connection, name, [*settled, *filter(None, map(known.get, doubted))], new)


def quarantine(connection: Connection, page: Page, time: Time, wait: float) -> int:
    """Admit the entries that a page could not read. Each attempt adds `wait` to the next's."""
    name, admitted = page.type.name, dict[tuple[int, int, str], Doubt]()
    if not page.unreadable:
        return 0
    firsts = bulk.among(connection, doubts.c.id, [entry.first_id for entry in page.unreadable])
    known = {(old.id, old.last_id, old.filter): old for old in find(connection, name, firsts)}
    for entry in page.unreadable:
        key = entry.first_id, entry.last_id, entry.filter if entry.first_id < entry.last_id else ""
        old = known.get(key) or Doubt(*key, UNREADABLE, 0, 0)
        reason = old.reason if old.reason in SERVED else UNREADABLE
        attempts, since = old.attempts + 1 if old.since else 1, old.since or whole_second(time.wall)
        due_at = time.steady + min(wait * attempts, LONGEST_WAIT)
        admitted[key] = Doubt(*key, reason, time.steady, due_at, attempts, entry.reason, since)
        log.warning("quarantined", type=name, first_id=key[0], last_id=key[1], reason=entry.reason)
    replace(connection, name, filter(None, map(known.get, admitted)), admitted.values())
    return len(admitted)
