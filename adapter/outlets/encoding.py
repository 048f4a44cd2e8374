"""Turns batches of bibs into the bytes of an export. It needs no database, so a worker can."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from adapter.catalogue.transformables import SierraTransformable
from adapter.outlets.marc import iso2709, marcxml
from adapter.outlets.marc.bibs import bib_record, deleted_bib
from adapter.outlets.marc.profile import Profile
from adapter.outlets.marc.record import MarcRecord


@dataclass
class Part:
    """Of the file, with what must be said of it."""

    records: list[bytes] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # of those, and of any that are too large
    warnings: list[str] = field(default_factory=list)
    items_left_out: int = 0


@dataclass(frozen=True)
class Encoder:
    format: str
    profile: Profile
    with_deletions: bool  # which tell an index to drop a bib
    data_as_string: bool

    def bibs(self, batch: Iterable[SierraTransformable]) -> Part:
        part = Part()
        for found in batch:
            if self.format == "jsonl":
                self._add_json(found, part)
            elif record := bib_record(found, self.profile, part.warnings.append):
                self.add_marc(record, part)
            elif self.with_deletions:
                self.add_marc(deleted_bib(found, self.profile, part.warnings.append), part)
        return part

    def add_marc(self, record: MarcRecord, part: Part) -> None:
        part.numbers.append(record.id.number)
        if self.format == "marcxml":
            part.records.append(marcxml.encode(record))
            return
        try:
            written, left_out = iso2709.encode(record)
        except iso2709.TooLarge as reason:
            part.warnings.append(f"{record.name} is too large for MARC: {reason}.")
            return
        if left_out:
            part.items_left_out += left_out
            items = f"{left_out:,} of its {len(record.items):,} items"
            part.warnings.append(f"{record.name} is too large for MARC: left out {items}.")
        part.records.append(written)

    def _add_json(self, found: SierraTransformable, part: Part) -> None:
        gate = self.profile.gate
        found = gate.transformable(found) if gate.public else found
        if found.bib or not gate.public or self.with_deletions:
            part.numbers.append(int(found.sierra_id))
            part.records.append(found.to_json(data_as_string=self.data_as_string) + b"\n")
