"""A row for each field that changed between two times, from history."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from itertools import groupby

from sqlalchemy import Connection, select

from adapter.catalogue.field_changes import FieldChange, field_changes
from adapter.catalogue.fields import Fields
from adapter.catalogue.past import Past, revision_at
from adapter.catalogue.readings import Bib
from adapter.catalogue.transformables import SierraRecord, get_records
from adapter.errors import InputError
from adapter.ids import RecordId
from adapter.model import BIBS, ITEMS, RECORD_TYPES
from adapter.reports.lists.field_lists import TAG, tags_like
from adapter.reports.lists.options import TYPE, when
from adapter.reports.lists.report import Option, Options, Report, Rows
from adapter.store.schema import history_records, history_writes
from adapter.store.streaming import batches, check_time

# What lending, renewing and returning move: dates, places, borrowers and counts.
_OF_A_LOAN = re.compile(r"status\.duedate|fixed (?:6[3-8]|7[0-35-8]|109|110)(?: .*)?")
_STATUS = re.compile(r"status\..*|fixed 88(?: .*)?")
_COMPUTED = ("available", "holdCount")


def _rows(connection: Connection, options: Options) -> Rows:
    """Not a generator, so that a refusal comes before any heading is written."""
    assert options.since
    if options.until and options.until < options.since:
        raise InputError("until is before since. Give the earlier time as since.")
    old = history_records.c
    query = (
        select(old.revision, history_writes.c.seen, old.record_type, old.id)
        .join(history_writes, history_writes.c.revision == old.revision)
        .where(old.revision > revision_at(connection, options.since, options.zone))
        .order_by(old.revision, old.record_type, old.id)
    )
    if options.until:
        query = query.where(old.revision <= revision_at(connection, options.until, options.zone))
    if options.type:
        query = query.where(old.record_type == options.type)

    def rows() -> Rows:
        tags = set(tags_like(options.tag)) if options.tag else None
        with closing(batches(connection, query)) as found:
            for batch in found:
                for (revision, seen, type), written in groupby(batch, lambda row: row[:3]):
                    ids = [row.id for row in written]
                    yield from _of_a_write(connection, revision, seen, type, ids, tags)
                    check_time(connection)

    return rows()


def _of_a_write(
    connection: Connection,
    revision: int,
    seen: datetime,
    type: str,
    ids: list[int],
    tags: set[str] | None,
) -> Rows:
    kind = RECORD_TYPES[type]
    were, are = (Past(connection, r).records(kind, ids) for r in (revision - 1, revision))
    for id in ids:
        was, now = were.get(id), are.get(id)
        if changes := list(_edits(was, now, tags)):
            number = RecordId(type=type, number=id).strong_key
            title = _title(connection, now if now and not now.deleted else was)
            yield from ((number, seen, c.field, c.before, c.after, title) for c in changes)


def _edits(
    was: SierraRecord | None, now: SierraRecord | None, tags: set[str] | None
) -> Iterator[FieldChange]:
    if not (was and now) or was.deleted or now.deleted:
        before, after = (("deleted" if r.deleted else "present") if r else None for r in (was, now))
        if not tags and before != after:
            yield FieldChange("record", before, after)
        return
    changes = field_changes(was, now)
    lent = now.type == ITEMS.name and any(_OF_A_LOAN.fullmatch(it.field) for it in changes)
    for change in changes:
        if tags:
            wanted = _has_tag(change.field, tags)
        else:
            by_a_loan = lent and any(it.fullmatch(change.field) for it in (_OF_A_LOAN, _STATUS))
            wanted = not (change.is_routine or by_a_loan or change.field in _COMPUTED)
        if wanted:
            yield change


def _has_tag(field: str, tags: set[str]) -> bool:
    """A variable field is named like `d 650`, `650` or `group x`."""
    words = field.split()
    return words[:1] != ["fixed"] and not tags.isdisjoint(words)


def _title(connection: Connection, record: SierraRecord | None) -> str | None:
    if record and record.type != BIBS.name:
        bibs = get_records(connection, BIBS, list(map(int, record.bib_ids)))
        record = next((bibs[id] for id in sorted(bibs) if not bibs[id].deleted), None)
    return (Bib(Fields(record)).title or None) if record else None


CHANGES = Report(
    "changes",
    "Changes",
    "What changed between two times, field by field, apart from loans. It needs history.",
    {"system_number": str, "seen": datetime}
    | dict.fromkeys(("field", "before", "after", "title"), str),
    ("system_number", "seen", "title", "field", "before", "after"),
    _rows,
    [
        Option("since", "Since", "Such as 2h or 2026-03-09T14:00.", "WHEN", when, required=True),
        Option("until", "Until", "By default, now.", "WHEN", when),
        replace(TYPE, help="By default, every type."),
        replace(TAG, required=False),
    ],
    "--since 2h --type bibs --tag 6xx --output edited.csv",
    noun="change",
    needs=(),
    timed=["seen"],
)
