"""Keeps versions and times from going back, since the pipeline silently drops those that do.

A restored or rebuilt copy has forgotten what was sent, so both are lifted by the clock instead.
"""

from datetime import UTC, datetime, time, timedelta

import msgspec
from sqlalchemy import Connection

from adapter.catalogue.feed import last_position
from adapter.store import state
from adapter.store.database import Database

_STATE = "aws baseline"
_EPOCH = datetime(2020, 1, 1, tzinfo=UTC).timestamp()  # seconds since fit 31 bits until 2088


class Baseline(msgspec.Struct):
    version: int = 0  # added to each of the copy's versions
    time: datetime | None = None  # the earliest modifiedTime to send


def load(connection: Connection) -> Baseline:
    return msgspec.convert(state.get(connection, _STATE, {}), Baseline)


def highest_version(now: float) -> int:
    """No version above this is sent, so a later restore gets above them all without knowing any."""
    return int(now - _EPOCH)


def raise_after_restore(database: Database) -> None:
    with database.write() as connection:
        if not last_position(connection):
            return
        now = database.now(connection)
        # A deletion is dated 23:59:59Z on Sierra's local date, which may already be tomorrow.
        tomorrow = datetime.fromtimestamp(now, UTC).date() + timedelta(days=1)
        latest = datetime.combine(tomorrow, time(23, 59, 59), UTC)
        state.put(connection, _STATE, msgspec.to_builtins(Baseline(highest_version(now), latest)))
