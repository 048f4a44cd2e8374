"""Streams the catalogue from one snapshot, as JSON Lines or MARC."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import BinaryIO

from sqlalchemy import Connection, select

from adapter.catalogue.feed import last_position
from adapter.catalogue.lookup import RecordRef
from adapter.catalogue.transformables import BIBS_A_BATCH
from adapter.catalogue.view import View
from adapter.ids import RecordId
from adapter.model import BIBS, CHILD_TYPES, HOLDINGS
from adapter.outlets.marc import iso2709, marcxml
from adapter.outlets.marc.bibs import each_bib
from adapter.outlets.marc.holdings import each_holdings
from adapter.outlets.marc.profile import Profile, load_profile
from adapter.outlets.marc.record import MarcRecord
from adapter.store.database import Database
from adapter.store.schema import transformables


@dataclass
class Exported:
    position: int  # the end of the feed in that snapshot
    records: int = 0
    too_large: int = 0  # records left out, since ISO 2709 cannot hold them even with no items
    items_left_out: int = 0
    lacking: int = 0  # bibs that were asked for by number, and are absent, deleted or suppressed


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

    def as_json() -> Iterator[bytes]:
        for found in view.transformables():
            found = layout.gate.transformable(found) if public else found
            # With `after`, an empty one tells an index to drop the bib.
            if found.bib or not public or after is not None:
                awaited.discard(int(found.sierra_id))
                yield found.to_json(data_as_string=data_as_string) + b"\n"

    def as_marc() -> Iterator[MarcRecord]:
        for record in (each_holdings if type == HOLDINGS.name else each_bib)(view, layout, warn):
            awaited.discard(record.id.number)
            yield record

    def encoded() -> Generator[bytes, None, None]:
        if format == "jsonl":
            yield from as_json()
        elif format == "marcxml":
            yield from map(marcxml.encode, as_marc())
        else:
            yield from _as_iso2709(as_marc(), exported, warn)

    # The generator must close before the connection does, even when the pipe breaks.
    with database.read() as connection, closing(encoded()) as written:
        layout = replace(layout, gate=layout.gate.over(connection))
        view, loose = View(connection, after, None, at(connection), changed), list[RecordRef]()
        if only is not None:
            bibs, loose = _bibs_of(view, only)
            view = replace(view, bibs=bibs)
        awaited = _asked_for(view) if type == BIBS.name else set()
        exported = Exported(last_position(connection))
        stream.write(marcxml.START if format == "marcxml" else b"")
        for record in written:
            stream.write(record)
            exported.records += 1
        for message in _left_out(view, sorted(awaited), public):
            warn(message)
        for ref in loose:
            warn(f"Left out {ref.id}, which {_verb(view)} on no bib.")
        exported.lacking = 0 if changed else len(awaited) + len(loose)
    # Not written after a failure, so that half an export is not well-formed.
    stream.write(marcxml.END if format == "marcxml" else b"")
    stream.flush()
    return exported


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


def _as_iso2709(
    records: Iterable[MarcRecord], exported: Exported, warn: Callable[[str], None]
) -> Iterator[bytes]:
    for record in records:
        try:
            written, left_out = iso2709.encode(record)
        except iso2709.TooLarge as reason:
            exported.too_large += 1
            warn(f"{record.name} is too large for MARC: {reason}.")
            continue
        if left_out:
            exported.items_left_out += left_out
            items = f"{left_out:,} of its {len(record.items):,} items"
            warn(f"{record.name} is too large for MARC: left out {items}.")
        yield written
