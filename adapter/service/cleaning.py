"""Takes patrons out of what was stored under a looser rule. It never asks Sierra."""

import threading

import structlog
from msgspec.structs import replace
from sqlalchemy import Connection, select, tuple_

from adapter.catalogue import past
from adapter.harvest import cleaning_state, merger
from adapter.harvest.cleaning_state import Cleaning, Written
from adapter.model import RECORD_TYPES
from adapter.process.tasks import pause
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.sierra.privacy import PatronRule, without_patron_keys
from adapter.store import leases, positions
from adapter.store.database import Database
from adapter.store.schema import current_failures, documents, doubts, history_packs, windows

log = structlog.get_logger()

BATCH = 500
PACKS = 20  # of history


class Cleaner:
    def __init__(self, database: Database, rule: PatronRule, stop: threading.Event) -> None:
        self._database = database
        self._rule = rule
        self._stop = stop

    def run(self) -> bool:
        """Until the copy is clean. Another replica that is cleaning it is waited for."""
        with self._database.read() as connection:
            if not self._place(cleaning_state.load(connection)):
                return True
        with leases.wait_for(self._database, "cleaning", self._stop):
            while self._step():
                pause(self._stop, 0)
        return True

    def _place(self, written: Written | None) -> Cleaning | None:
        """How far the cleaning has come; None if none is needed."""
        removes = self._rule.removes
        if not written or removes <= written.removed:
            return None
        begun = written.cleaning and written.cleaning.removes == removes
        return written.cleaning if begun else Cleaning(removes)

    def _step(self) -> bool:
        with self._database.read() as connection:
            written = cleaning_state.load(connection)
            begun = [t for t in (REPORTING, FIELDS) if positions.get(connection, t.name)]
        if not (written and (place := self._place(written))):
            return False
        if written.cleaning != place:  # stored first, so that a looser write has it to undo
            with self._database.write() as connection:
                if cleaning_state.load(connection) == written:
                    cleaning_state.save(connection, Written(written.removed, place))
            return True
        if place.stage == "records":
            self._clean_records(place)
        elif place.stage == "history":  # after the records, which add to it until then
            self._clean_history(place)
        elif place.stage == "reporting tables":
            for tables in begun:
                for _ in tables.refresh(self._database):
                    pause(self._stop, 0)
            self._advance(place, place.at("free space"))
        else:
            self._database.erase_free_space(self._stop)
            self._advance(place, None)
            log.info("patron data cleaned", records=place.checked)
        return True

    def _clean_records(self, place: Cleaning) -> None:
        key = documents.c.record_type, documents.c.id
        batch = select(documents).where(tuple_(*key) > place.after).order_by(*key).limit(BATCH)
        with self._database.read() as connection:
            rows = connection.execute(batch).all()
        unclean = [row for row in rows if self._rule.apply(row.data) != row.data]
        with self._database.write() as connection:
            time = self._database.time(connection)
            for name in {row.record_type for row in unclean}:
                kind, ids = RECORD_TYPES[name], [r.id for r in unclean if r.record_type == name]
                merger.rewrite(connection, kind, ids, self._rule.apply, time)
            if rows:
                checked = place.checked + len(rows)
                following = replace(place, after=rows[-1][:2], checked=checked)
            else:
                _clean_messages(connection)
                following = place.at("history")
            self._store(connection, place, following)

    def _clean_history(self, place: Cleaning) -> None:
        revision, number, packed = history_packs.c
        batch = select(history_packs).where(tuple_(revision, number) > place.after_pack)
        with self._database.read() as connection:
            rows = connection.execute(batch.order_by(revision, number).limit(PACKS)).all()
        cleaned, checked = {}, place.checked
        for row in rows:
            versions = past.unpack(row.packed)
            clean = [replace(v, utf8=self._rule.apply(v.utf8.decode()).encode()) for v in versions]
            checked += len(versions)
            if clean != versions:
                cleaned[row.revision, row.number] = past.pack(clean)
        following = place.at("reporting tables")
        if rows:
            following = replace(place, after_pack=rows[-1][:2], checked=checked)
        with self._database.write() as connection:
            for key, data in cleaned.items():
                its = history_packs.update().where(revision == key[0], number == key[1])
                connection.execute(its.values({packed: data}))
            self._store(connection, place, following)

    def _advance(self, place: Cleaning, following: Cleaning | None) -> None:
        with self._database.write() as connection:
            self._store(connection, place, following)

    def _store(self, connection: Connection, place: Cleaning, following: Cleaning | None) -> None:
        """Unless a write under a looser rule has sent the cleaning back to its beginning."""
        if (written := cleaning_state.load(connection)) and written.cleaning == place:
            removed = written.removed if following else place.removes
            cleaning_state.save(connection, Written(removed, following))


def _clean_messages(connection: Connection) -> None:
    """Sierra's errors are quoted in these."""
    for column in (doubts.c.error, windows.c.error, current_failures.c.error):
        for text in connection.scalars(select(column).distinct().where(column != "")).all():
            if (clean := without_patron_keys(text)) != text:
                connection.execute(
                    column.table.update().where(column == text), {column.name: clean}
                )
