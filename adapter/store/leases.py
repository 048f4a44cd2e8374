"""Jobs that one process does at a time. A lease lapses soon after its holder dies or freezes."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from sqlalchemy import Connection, delete, select, update

from adapter.errors import StoreError
from adapter.store import bulk
from adapter.store.database import Database
from adapter.store.schema import leases, walks
from adapter.tasks import Tasks

LEASE_SECONDS = 10
HEARTBEAT_SECONDS = 2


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
    mine = (leases.c.name == name) & (leases.c.owner == lease.owner)
    with database.write() as connection:
        now = database.now(connection)
        until = connection.scalar(select(leases.c.leased_until).where(leases.c.name == name))
        if free := until is None or until < now:
            bulk.upsert(connection, leases, [(name, lease.owner, now + LEASE_SECONDS)])
    if not free:
        yield None
        return

    def renew() -> None:
        while not heartbeat.stop.wait(HEARTBEAT_SECONDS):
            with suppress(StoreError), database.write() as connection:
                until = database.now(connection) + LEASE_SECONDS
                connection.execute(update(leases).where(mine).values(leased_until=until))

    try:
        with Tasks() as heartbeat:
            heartbeat.start(renew)
            yield lease
    finally:
        with suppress(StoreError), database.write() as connection:
            connection.execute(delete(leases).where(mine))


def break_all(connection: Connection) -> None:
    """For a service that knows it is the only one: what its last life held is free at once."""
    connection.execute(delete(leases))
    connection.execute(update(walks).values(owner=None, leased_until=0))
