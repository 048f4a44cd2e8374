"""Jobs that one process does at a time. A lease lapses soon after its holder dies or freezes."""

import threading
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count

import structlog
from sqlalchemy import Connection, bindparam, delete, func, select, update

from adapter.errors import StoreError
from adapter.process.tasks import Tasks, pause
from adapter.store import bulk
from adapter.store.database import Database
from adapter.store.schema import leases, walks

LEASE_SECONDS = 10
HEARTBEAT_SECONDS = 2
_POLL_SECONDS = 0.5
_RELEASE = (
    delete(leases).where(leases.c.owner == bindparam("holder")),
    update(walks).where(walks.c.owner == bindparam("holder")).values(owner=None, leased_until=0),
)


@dataclass(frozen=True)
class Lease:
    name: str
    owner: str

    def held(self, connection: Connection) -> bool:
        """Ask in the transaction that records the work: a frozen holder may have been replaced."""
        owner = connection.scalar(select(leases.c.owner).where(leases.c.name == self.name))
        return bool(owner == self.owner)


@contextmanager
def hold(database: Database, name: str) -> Iterator[Lease | None]:
    """The lease, renewed until the block ends; None if another process has it."""
    lease = Lease(name, uuid.uuid4().hex)
    with database.write() as connection:
        free = take(connection, name, lease.owner, database.now(connection))
    if not free:
        yield None
        return

    try:
        with Tasks() as heartbeat:
            heartbeat.start(lambda: keep_renewing(database, [lease.owner], heartbeat.stop))
            yield lease
    finally:
        with suppress(StoreError), database.write() as connection:
            release(connection, [lease.owner])


@contextmanager
def wait_for(database: Database, name: str, stop: threading.Event) -> Iterator[None]:
    """As `hold`, once no other process has it."""
    for waited in count():
        with hold(database, name) as lease:
            if lease:
                yield
                return
        if not waited:
            structlog.get_logger().info("waiting for another process", job=name)
        pause(stop, _POLL_SECONDS)


def take(connection: Connection, name: str, owner: str, now: float) -> bool:
    """False if someone holds it."""
    if free := expiries(connection).get(name, 0) <= now:
        bulk.upsert(connection, leases, [(name, owner, now + LEASE_SECONDS)])
    return free


def expiries(connection: Connection) -> dict[str, float]:
    return {lease.name: lease.leased_until for lease in connection.execute(select(leases))}


def is_harvesting(database: Database) -> bool:
    with database.read() as connection:
        until = connection.scalar(select(func.max(walks.c.leased_until))) or 0
        return until > database.now(connection)


def keep_renewing(database: Database, owners: Collection[str], stop: threading.Event) -> None:
    """Renew whatever these owners hold, walks included, until `stop` is set."""
    while not stop.wait(HEARTBEAT_SECONDS):
        with suppress(StoreError), database.write() as connection:
            until = {"leased_until": database.now(connection) + LEASE_SECONDS}
            renewals = (update(t).where(t.c.owner.in_(owners)) for t in (leases, walks))
            if not sum(connection.execute(renewal, until).rowcount for renewal in renewals):
                connection.rollback()  # an idle service writes nothing


def release(connection: Connection, owners: Collection[str]) -> None:
    for statement in _RELEASE:
        connection.execute(statement, [{"holder": owner} for owner in owners])


def break_all(connection: Connection) -> None:
    """For a service that knows it is the only one: what its last life held is free at once."""
    connection.execute(delete(leases))
    connection.execute(update(walks).values(owner=None, leased_until=0))
