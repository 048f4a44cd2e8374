"""Keeps what each write replaces, and drops it when its time is up. catalogue/past.py reads it."""

import math
import threading
from collections.abc import Collection
from datetime import datetime, timedelta

import msgspec
import structlog
from sqlalchemy import Connection, Select, func, literal, select

from adapter.catalogue import past
from adapter.catalogue.past import Kept, Replaced
from adapter.catalogue.transformables import Link
from adapter.harvest.precedence import Stored
from adapter.harvest.stored import stored_data
from adapter.model import Record, RecordType
from adapter.process.tasks import pause
from adapter.settings.values import History
from adapter.store import bulk, state
from adapter.store.database import Database
from adapter.store.schema import (
    history_bibs,
    history_packs,
    history_records,
    history_writes,
    transformables,
)
from adapter.store.steady_clock import Time
from adapter.times import iso, whole_second

log = structlog.get_logger()

_RECORDS_A_PACK = 50
_PRUNED_AT_ONCE = 2000
_WRONG_ZONE = timedelta(hours=14)


def choose(connection: Connection, setting: History, now: float, revision: int) -> None:
    """Begin history at the copy's `revision`, change its length, or end it."""
    if setting is None:
        return _save(connection, None)
    # A time means the end of its second, so a write in this one would hide what is held now.
    earliest = whole_second(now - 1 if revision else now)
    history = past.kept(connection) or Kept(None, earliest, revision)
    history.seconds = None if setting == "forever" else setting.total_seconds()
    return _save(connection, history)


def keep_records(
    connection: Connection,
    revision: int,
    kind: RecordType,
    new: Collection[Record],
    changed: Collection[Stored],
    links: Collection[Link],
) -> None:
    """Before they are written."""
    held = _held(connection, kind, changed, links)
    starts = range(0, len(held), _RECORDS_A_PACK)
    packs = [(n, past.pack(held[at : at + _RECORDS_A_PACK])) for n, at in enumerate(starts)]
    bulk.insert(connection, history_packs, packs, revision=revision)
    numbers = {old.id: n // _RECORDS_A_PACK for n, old in enumerate(held)}
    ids = [record.id for record in new] + [old.id for old in changed]
    rows = [(id, numbers.get(id)) for id in ids]
    bulk.insert(connection, history_records, rows, record_type=kind.name, revision=revision)


def keep_bibs(connection: Connection, revision: int, ids: Collection[int], time: Time) -> None:
    """Once for each write, before they get their next version. A new bib is kept as nulls."""
    bulk.insert(connection, history_writes, [(revision, _time_of_write(connection, time))])
    bibs, feed = bulk.listed(connection, sorted(ids)), transformables.c
    rows = select(bibs.c.value, literal(revision), feed.version, feed.modified_time, feed.sequence)
    rows = rows.outerjoin_from(bibs, transformables, feed.bib_id == bibs.c.value)
    connection.execute(history_bibs.insert().from_select(list(history_bibs.c), rows))


def needs_pruning(database: Database, in_sierra: float = math.inf) -> bool:
    with database.read() as connection:
        return _last_expired(database, connection, in_sierra) is not None


def prune(database: Database, stop: threading.Event, in_sierra: float = math.inf) -> None:
    """A little at a time, so that the harvest gets its turns.

    Either clock can jump ahead, so a version goes only once it is old by Sierra's too.
    """
    while needs_pruning(database, in_sierra):
        with database.write() as connection:
            if (last := _last_expired(database, connection, in_sierra)) is None:
                return
            revision = history_records.c.revision
            oldest = select(revision).order_by(revision).offset(_PRUNED_AT_ONCE).limit(1)
            last = min(last, connection.scalar(oldest) or last)
            if (history := past.kept(connection)) and last > history.revision:
                seen = select(history_writes.c.seen).where(history_writes.c.revision == last)
                earliest = connection.scalars(seen).one()
                _save(connection, Kept(history.seconds, earliest, last))
                log.info("history pruned", earliest=iso(earliest))
            for table in (history_records, history_packs, history_bibs, history_writes):
                connection.execute(table.delete().where(table.c.revision <= last))
        pause(stop, 0)


def _held(
    connection: Connection, kind: RecordType, stored: Collection[Stored], links: Collection[Link]
) -> list[Replaced]:
    texts = stored_data(connection, kind, [old.id for old in stored])
    held = {
        old.id: Replaced(old.id, texts[old.id], old.modified, old.deleted)
        for old in stored
        if not old.vanished
    }
    for id, bib_id, ended in links:
        if old := held.get(id):
            (old.unlinked_bib_ids if ended else old.bib_ids).append(bib_id)
    return list(held.values())


def _time_of_write(connection: Connection, time: Time) -> datetime:
    """Never before the last write's, or an earlier time would show this one."""
    seen, now = history_writes.c.seen, whole_second(time.wall)
    last = connection.scalar(select(seen).order_by(history_writes.c.revision.desc()).limit(1))
    if not last or last <= now:
        return now
    # The clock is slow now, or it was fast then. Sierra's clock tells which, if the copy knows it.
    if (offset := state.get(connection, "clock_offset")) is None:
        was_fast = last - now > _WRONG_ZONE and now >= past.require_kept(connection).earliest
    else:
        was_fast = whole_second(time.steady + offset) < now + (last - now) / 2
    if was_fast:
        connection.execute(history_writes.update().where(seen > now).values(seen=now))
    return now if was_fast else last


def _last_expired(database: Database, connection: Connection, in_sierra: float) -> int | None:
    """The last write whose replaced versions should go. That is all, once history has ended."""
    writes = history_writes.c
    expired: Select[int | None] = select(func.max(writes.revision))
    if history := past.kept(connection):
        cutoff = whole_second(
            min(database.time(connection).wall, in_sierra) - (history.seconds or 0)
        )
        wanted = select(writes.revision).where(writes.revision > history.revision)
        wanted = wanted.where(writes.seen >= cutoff) if history.seconds else wanted
        if first := connection.scalar(wanted.order_by(writes.revision).limit(1)):
            expired = expired.where(writes.revision < first)
    return connection.scalar(expired)


def _save(connection: Connection, history: Kept | None) -> None:
    state.put(connection, past.STATE, msgspec.to_builtins(history))
