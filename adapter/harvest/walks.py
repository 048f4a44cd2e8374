"""The reader's queue. A walk is an id range of a window's updates or deletions, or of a census.

A worker leases a walk for one page at a time, so a live window waits for no more than a page.
Every function here runs under the database's write lock, so two claims cannot collide.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import Connection, bindparam, case, delete, insert, select, update

from adapter.model import LARGEST_ID, RECORD_TYPES, Record
from adapter.sierra.query import Query, deleted_in, updated_in
from adapter.store.leases import LEASE_SECONDS
from adapter.store.schema import walks, windows
from adapter.times import Span

LATEST = "latest"  # the kind that reads what was edited during a one-off run, and covers no time
_LONGEST_PAGE_SECONDS = 120  # a longer silence was downtime, which says nothing about speed
_FREE = {"owner": None, "leased_until": 0}


@dataclass(frozen=True)
class Walk:
    id: int
    record_type: str
    kind: str
    window_id: int | None
    deletions: bool
    next_id: int
    last_id: int
    pages: int
    page_size: int | None
    highest_id: int | None
    density: float | None
    read_at: float
    owner: str | None
    leased_until: float
    filter: str | None
    # Of its window, if it has one:
    window_start: datetime
    window_end: datetime
    progress_at: float
    records: int

    @property
    def span(self) -> Span | None:
        return Span(self.window_start, self.window_end) if self.window_id else None

    @property
    def query(self) -> Query:
        dates = self.filter or ""
        if self.span and not dates:
            dates = deleted_in(self.span) if self.deletions else updated_in(self.span)
        kind, whole = RECORD_TYPES[self.record_type], self.kind != LATEST
        return Query(kind, dates, self.next_id, self.last_id, must_be_whole=whole)

    @property
    def is_poll(self) -> bool:
        return self.kind in ("live", LATEST)

    @property
    def records_left(self) -> float:
        """An estimate; zero until the walk has proved long enough to be surveyed."""
        ids_left = min(self.last_id, self.highest_id or 0) - self.next_id + 1
        return max(0, ids_left) * (self.density or 0)

    def after_page(self, records: Sequence[Record], next_id: int) -> "Walk":
        """The walk after a page of these records."""
        if not records:
            return replace(self, next_id=next_id)
        density = len(records) / (records[-1].id - records[0].id + 1)
        smoothed = (density + 3 * (self.density or density)) / 4
        return replace(self, next_id=next_id, pages=self.pages + 1, density=smoothed)


_ALL = select(
    *(walks.c[name] if name in walks.c else windows.c[name] for name in Walk.__annotations__)
).outerjoin_from(walks, windows, walks.c.window_id == windows.c.id)
# Every page runs these, and building a statement takes longer than running it.
_HELD = _ALL.where(walks.c.id == bindparam("walk"), walks.c.owner == bindparam("holder"))
_CHANGE = update(walks).where(walks.c.id == bindparam("walk"))
_WINDOW = update(windows).where(windows.c.id == bindparam("window"))
_START = _WINDOW.where(windows.c.state != "running").values(
    state="running", attempts=windows.c.attempts + 1
)
_PROGRESS = _WINDOW.values(
    records=windows.c.records + bindparam("read"),
    seconds=windows.c.seconds + bindparam("took"),
    error=case((windows.c.state == "failed", windows.c.error)),
)


def unfinished(connection: Connection, names: Collection[str] = RECORD_TYPES) -> list[Walk]:
    return [Walk(*row) for row in connection.execute(_ALL) if row.record_type in names]


def polls(walks: list[Walk]) -> list[Walk]:
    """Those of each type's oldest live window. The next one waits, and grows with each tick.

    Otherwise windows that are slower than the interval would pile up, all reading the same stubs.
    """
    oldest: dict[str, int | None] = {}
    return [
        walk
        for walk in sorted(walks, key=lambda walk: walk.window_id or 0)
        if walk.is_poll and oldest.setdefault(walk.record_type, walk.window_id) == walk.window_id
    ]


def backfills(walks: list[Walk]) -> list[Walk]:
    return [walk for walk in walks if walk.window_id and not walk.is_poll]


def of_kind(kind: str, walks: list[Walk]) -> list[Walk]:
    return [walk for walk in walks if walk.kind == kind]


def add(connection: Connection, name: str, kind: str, **columns: object) -> None:
    whole = {"next_id": 0, "last_id": LARGEST_ID, "pages": 0, "read_at": 0, "deletions": False}
    connection.execute(insert(walks), whole | _FREE | {"record_type": name, "kind": kind} | columns)


def drop(connection: Connection, name: str, kind: str) -> None:
    connection.execute(delete(walks).where(walks.c.record_type == name, walks.c.kind == kind))


def not_begun(walks: Sequence[Walk], now: float) -> bool:
    """Whether nothing has been read, or is being read, of the window that has these walks."""
    unread = [w for w in walks if not (w.next_id or w.filter) and w.leased_until <= now]
    return len(unread) == 2


def revoke(connection: Connection, window_id: int | None) -> None:
    """A worker whose lease has lapsed must not commit a page of the window as it was."""
    connection.execute(update(walks).where(walks.c.window_id == window_id), _FREE)


def drop_orphans(connection: Connection) -> None:
    orphaned = walks.c.window_id.is_not(None) & walks.c.window_id.not_in(select(windows.c.id))
    connection.execute(delete(walks).where(orphaned))


def claim(
    connection: Connection, candidates: Sequence[Walk], owner: str, now: float, page_size: int
) -> Walk | None:
    """Whichever has waited longest; failing that, half of a busy walk."""
    if free := [walk for walk in candidates if walk.leased_until <= now]:
        walk = min(free, key=lambda walk: (walk.read_at, walk.id))
    elif long := [w for w in candidates if w.pages and w.records_left > 1.2 * page_size]:
        walk = _halve(connection, max(long, key=lambda walk: walk.records_left), page_size)
    else:
        return None
    lease = {"owner": owner, "leased_until": now + LEASE_SECONDS, "read_at": now}
    connection.execute(_CHANGE, {"walk": walk.id} | lease)
    connection.execute(_START, {"window": walk.window_id})
    return replace(walk, owner=owner)


def _halve(connection: Connection, walk: Walk, page_size: int) -> Walk:
    """By id, which works even when every record was updated in the same second."""
    assert walk.density
    # Divide after a whole number of pages, the one in flight included, to avoid half-empty ones.
    pages_kept = int(walk.records_left / page_size + 1) // 2
    return divide(connection, walk, walk.next_id + int(pages_kept * page_size / walk.density))


def divide(connection: Connection, walk: Walk, first_id: int) -> Walk:
    """End the walk before this id. Returns a new one, free to claim, for the ids from there."""
    connection.execute(_CHANGE, {"walk": walk.id, "last_id": first_id - 1})
    upper = replace(walk, next_id=first_id, pages=0, owner=None, leased_until=0)
    row = {name: getattr(upper, name) for name in walks.c.keys() if name != "id"}  # noqa: SIM118
    new_id = connection.execute(insert(walks).values(row).returning(walks.c.id)).scalar_one()
    return replace(upper, id=new_id)


def still_held(connection: Connection, walk: Walk) -> Walk | None:
    """The walk as it stands now, unless its lease has gone to another worker."""
    row = connection.execute(_HELD, {"walk": walk.id, "holder": walk.owner}).first()
    return Walk(*row) if row else None


def advance(connection: Connection, walk: Walk) -> None:
    """Store how far the walk has come, and let go of it."""
    names = ("next_id", "pages", "page_size", "highest_id", "density")
    position = {name: getattr(walk, name) for name in names}
    connection.execute(_CHANGE, {"walk": walk.id} | position | _FREE)


def finish(connection: Connection, walk: Walk) -> None:
    connection.execute(delete(walks).where(walks.c.id == walk.id))


def note_progress(connection: Connection, walk: Walk, records: int, now: float) -> None:
    seconds = min(max(0, now - walk.progress_at), _LONGEST_PAGE_SECONDS)
    done = {"read": records, "took": seconds, "progress_at": now}
    connection.execute(_PROGRESS, {"window": walk.window_id} | done)


def fail(connection: Connection, walk: Walk, error: str) -> None:
    connection.execute(_WINDOW, {"window": walk.window_id, "state": "failed", "error": error})


def reset_idle_windows(connection: Connection, now: float) -> None:
    held = select(walks.c.id).where(walks.c.window_id == windows.c.id, walks.c.leased_until > now)
    idle = update(windows).where(~held.exists(), windows.c.state == "running")
    connection.execute(idle.values(state="pending"))
