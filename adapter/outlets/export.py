"""Streams the catalogue from one snapshot, as JSON Lines or MARC."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import BinaryIO

from sqlalchemy import Connection

from adapter.catalogue.feed import last_position
from adapter.catalogue.public import public_view
from adapter.catalogue.view import View
from adapter.model import BIBS, HOLDINGS
from adapter.outlets.marc import iso2709, marcxml
from adapter.outlets.marc.bibs import each_bib
from adapter.outlets.marc.holdings import each_holdings
from adapter.outlets.marc.profile import Profile, load_profile
from adapter.outlets.marc.record import MarcRecord
from adapter.store.database import Database


@dataclass
class Exported:
    position: int  # the end of the feed in that snapshot
    records: int = 0
    too_large: int = 0  # records left out, since ISO 2709 cannot hold them even with no items
    items_left_out: int = 0


def export(
    database: Database,
    stream: BinaryIO,
    format: str,
    *,
    after: int | None = None,
    bibs: Collection[int] = (),
    at: Callable[[Connection], int | None] = lambda _: None,
    changed: bool = False,
    data_as_string: bool = False,
    public: bool = False,
    profile: Profile | None = None,
    type: str = BIBS.name,
    warn: Callable[[str], None],
) -> Exported:
    """With `after`, only what changed since that position, and in MARC the deletions too.

    `at` finds an earlier revision in the export's own snapshot, where it cannot yet be pruned.
    """

    def encoded() -> Generator[bytes, None, None]:
        layout = profile or load_profile()
        if format == "jsonl":
            for found in view.transformables():
                if public:
                    found = public_view(found, layout.hidden_codes, layout.patron_rule)
                # With `after`, an empty one tells an index to drop the bib.
                if found.bib or not public or after is not None:
                    yield found.to_json(data_as_string=data_as_string) + b"\n"
            return
        each = each_holdings if type == HOLDINGS.name else each_bib
        records = each(view, layout, warn)
        if format == "marcxml":
            yield from map(marcxml.encode, records)
        else:
            yield from _as_iso2709(records, exported, warn)

    # The generator must close before the connection does, even when the pipe breaks.
    with database.read() as connection, closing(encoded()) as written:
        view = View(connection, after, bibs, at(connection), changed)
        exported = Exported(last_position(connection))
        stream.write(marcxml.START if format == "marcxml" else b"")
        for record in written:
            stream.write(record)
            exported.records += 1
    # Not written after a failure, so that half an export is not well-formed.
    stream.write(marcxml.END if format == "marcxml" else b"")
    stream.flush()
    return exported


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
