"""Streams the catalogue from one snapshot, as JSON Lines or MARC."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

from sqlalchemy import Connection, select

from adapter.catalogue.feed import last_position
from adapter.catalogue.transformables import SierraTransformable, each_transformable
from adapter.model import BIBS
from adapter.outlets import marc
from adapter.store.database import Database
from adapter.store.schema import records


@dataclass
class Exported:
    position: int  # the end of the feed in that snapshot
    records: int = 0
    too_large: int = 0


def export(
    database: Database,
    stream: BinaryIO,
    format: str,
    *,
    after: int | None = None,
    data_as_string: bool = False,
    warn: Callable[[str], None],
) -> Exported:
    """With `after`, only what changed since that position, and in MARC the deletions too."""

    def render(found: SierraTransformable) -> bytes | None:
        if format == "jsonl":
            return found.to_json(data_as_string=data_as_string) + b"\n"
        # A bib that has yet to arrive is alive in Sierra: an index must not be told to drop it.
        deletions = after is not None and bool(found.bib or _has_vanished(connection, found))
        if (record := marc.marc_record(found, deletions=deletions, warn=warn)) is None:
            return None
        try:
            return marc.as_xml(record) if format == "marcxml" else marc.as_iso2709(record)
        except marc.TooLarge as reason:
            exported.too_large += 1
            warn(f"{record['907']['a']} (bib {found.sierra_id}) is too large for MARC: {reason}.")
            return None

    with database.read() as connection:
        exported = Exported(last_position(connection))
        stream.write(marc.XML_START if format == "marcxml" else b"")
        for written in filter(None, map(render, each_transformable(connection, after or 0))):
            stream.write(written)
            exported.records += 1
    # Not written after a failure, so that half an export is not well-formed.
    stream.write(marc.XML_END if format == "marcxml" else b"")
    stream.flush()
    return exported


def _has_vanished(connection: Connection, found: SierraTransformable) -> bool:
    its = (records.c.record_type == BIBS.name) & (records.c.id == int(found.sierra_id))
    return bool(connection.scalar(select(records.c.vanished).where(its)))
