"""Streams the catalogue from one snapshot, as JSON Lines or MARC."""

from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import BinaryIO

from sqlalchemy import Connection, select

from adapter.catalogue.feed import last_position
from adapter.catalogue.lookup import RecordRef
from adapter.catalogue.transformables import BIBS_A_BATCH, SierraTransformable
from adapter.catalogue.view import View
from adapter.ids import RecordId
from adapter.model import BIBS, CHILD_TYPES, HOLDINGS, ITEMS
from adapter.outlets.encoding import Encoder, Part
from adapter.outlets.marc import marcxml
from adapter.outlets.marc.holdings import each_holdings
from adapter.outlets.marc.profile import Profile, load_profile
from adapter.process.parallel import in_order
from adapter.store import bulk
from adapter.store.database import Database
from adapter.store.leases import is_harvesting
from adapter.store.schema import records, transformables

MANY_BIBS = 10_000  # fewer are written before workers would have paid for their start


@dataclass
class Exported:
    position: int  # the end of the feed in that snapshot
    records: int = 0
    too_large: int = 0  # records left out, since ISO 2709 cannot hold them even with no items
    items_left_out: int = 0
    lacking: int = 0  # bibs that were asked for by number, and are absent, deleted or suppressed

    def add(self, part: Part) -> None:
        self.records += len(part.records)
        self.too_large += len(part.numbers) - len(part.records)
        self.items_left_out += part.items_left_out


def export(
    database: Database,
    stream: BinaryIO,
    format: str,
    *,
    after: int | None = None,
    only: Collection[RecordRef] | None = None,
    at: Callable[[Connection], int | None] = lambda _: None,
    changed: bool = False,
    data_as_string: bool = False,
    public: bool = False,
    suppressed_types: Collection[str] = (),
    profile: Profile | None = None,
    type: str = BIBS.name,
    warn: Callable[[str], None],
) -> Exported:
    """With `after`, only what changed since that position, and in MARC the deletions too.

    `only` limits it to the bibs of these records. `at` finds an earlier revision in the export's
    own snapshot, where it cannot yet be pruned.
    """
    layout = profile or load_profile()
    if not public:
        layout = replace(layout, gate=layout.gate.for_staff(suppressed_types))
    with database.read() as connection:
        layout = replace(layout, gate=layout.gate.over(connection))
        view, loose = View(connection, after, None, at(connection), changed), list[RecordRef]()
        if only is not None:
            bibs, loose = _bibs_of(view, only)
            view = replace(view, bibs=bibs)
        awaited = _asked_for(view) if type == BIBS.name else set()
        exported = Exported(last_position(connection))
        encoder = Encoder(format, layout, after is not None, data_as_string)
        parts = (
            _holdings(view, encoder) if type == HOLDINGS.name else _bibs(database, view, encoder)
        )
        stream.write(marcxml.START if format == "marcxml" else b"")
        with closing(parts):  # before the connection is, even when the pipe breaks
            for part in parts:
                for record in part.records:
                    stream.write(record)
                awaited.difference_update(part.numbers)
                exported.add(part)
                for message in part.warnings:
                    warn(message)
        for message in _left_out(view, sorted(awaited), public):
            warn(message)
        for ref in loose:
            warn(f"Left out {ref.id}, which {_verb(view)} on no bib.")
        exported.lacking = 0 if changed else len(awaited) + len(loose)
    # Not written after a failure, so that half an export is not well-formed.
    stream.write(marcxml.END if format == "marcxml" else b"")
    stream.flush()
    return exported


def _bibs(database: Database, view: View, encoder: Encoder) -> Generator[Part, None, None]:
    """Only this process reads, so there is one snapshot however many encode."""
    is_marc = encoder.format != "jsonl"
    # Stored JSON goes out as it is, which is quicker than sending it to a worker.
    is_long = (is_marc or encoder.profile.gate.public) and view.has_at_least(MANY_BIBS)
    with closing(view.batches([ITEMS] if is_marc else CHILD_TYPES)) as read:
        batches = (_known_bibs(view, batch) for batch in read) if is_marc else read
        yield from in_order(encoder.bibs, batches, lambda: is_long and not is_harvesting(database))


def _known_bibs(view: View, batch: list[SierraTransformable]) -> list[SierraTransformable]:
    """A bib that has yet to arrive is alive in Sierra: an index must not be told to drop it."""
    if not (absent := {int(found.sierra_id) for found in batch if not found.bib}):
        return batch
    theirs = bulk.among(view.connection, records.c.id, absent)
    vanished = select(records.c.id).where(
        records.c.record_type == BIBS.name, theirs, records.c.vanished
    )
    awaited = absent - set(view.connection.scalars(vanished))
    return [found for found in batch if int(found.sierra_id) not in awaited]


def _holdings(view: View, encoder: Encoder) -> Generator[Part, None, None]:
    for record, warnings in each_holdings(view, encoder.profile):
        encoder.add_marc(record, part := Part(warnings=warnings))
        yield part


def _bibs_of(view: View, refs: Collection[RecordRef]) -> tuple[set[int], list[RecordRef]]:
    """The bibs that these are, or were on at the view's time; and the records that were on none."""
    bibs, loose = {ref.number for ref in refs if ref.type is BIBS}, []
    for kind in CHILD_TYPES:
        ids = sorted({ref.number for ref in refs if ref.type is kind})
        for start in range(0, len(ids), BIBS_A_BATCH):
            found = view.records(kind, batch := ids[start : start + BIBS_A_BATCH])
            bibs.update(int(bib) for record in found.values() for bib in record.bib_ids)
            loose += [
                RecordRef(kind, id) for id in batch if id not in found or not found[id].bib_ids
            ]
    return bibs, loose


def _verb(view: View) -> str:
    return "is" if view.revision is None else "was then"


def _asked_for(view: View) -> set[int]:
    """The bibs that someone will look for in the file."""
    if view.changed:
        return set(view.connection.scalars(select(transformables.c.bib_id).where(*view.conditions)))
    return set(view.bibs or ()) if view.after is None else set()


def _left_out(view: View, ids: list[int], public: bool) -> Iterator[str]:
    for start in range(0, len(ids), BIBS_A_BATCH):
        found = view.records(BIBS, batch := ids[start : start + BIBS_A_BATCH])
        for id in batch:
            opening = f"Left out {RecordId(BIBS.name, id)}, which {_verb(view)}"
            if id in found and not found[id].deleted:
                yield f"{opening} suppressed.{'' if public else ' --suppressed includes it.'}"
            elif not view.changed:  # where there is nothing to bring back, nothing is missed
                yield f"{opening} {'deleted' if id in found else 'not in the copy'}."
