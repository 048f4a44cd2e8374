"""The gate between the copy and every format. docs/public.md says what it lets through."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from msgspec.json import encode
from sqlalchemy import Connection

from adapter.catalogue.fields import Fields, unpadded
from adapter.catalogue.public_fields import PublicFields
from adapter.catalogue.readings import Reading
from adapter.catalogue.transformables import SierraRecord, SierraTransformable
from adapter.errors import Unpublishable
from adapter.model import BIBS, HOLDINGS, ITEMS
from adapter.settings.values import PATRON_GROUPS
from adapter.sierra.privacy import PatronRule
from adapter.store.left_out_fields import StoredWithout, has_unflagged, left_out

# For each record type, the fixed fields by which a site hides records, with the codes that do.
HiddenCodes = Mapping[str, Mapping[int, Collection[str]]]


def is_suppressed(fields: Fields, hidden_codes: HiddenCodes) -> bool:
    """By Sierra's own flag, or by one of the site's codes."""
    if Reading(fields).suppressed:
        return True
    if not (hiding := hidden_codes.get(fields.record.type)):
        return False
    return any(unpadded(fields.fixed_value(n)) in codes for n, codes in hiding.items())


@dataclass(frozen=True)
class Gate:
    """It is for the public unless `for_staff` widens it. Patrons never pass."""

    hidden_codes: HiddenCodes = field(default_factory=dict)
    patron_rule: PatronRule = field(default_factory=lambda: PatronRule(PATRON_GROUPS))
    public: bool = True
    suppressed_types: Collection[str] = ()  # whose suppressed records pass too
    # By type, the fields that show a record to be hidden, and that Sierra has at times refused.
    must_have: Mapping[str, Collection[str]] = field(default_factory=dict)

    def over(self, connection: Connection) -> Self:
        """The gate for this snapshot of the copy. Raises if hidden records would look public."""
        must_have = {}
        for name in (BIBS.name, ITEMS.name, HOLDINGS.name) if self.public else ():
            hiding = (
                {"suppressed", "fixedFields"} if self.hidden_codes.get(name) else {"suppressed"}
            )
            known = left_out(connection, name)
            if refused := hiding & known.now:
                raise Unpublishable(
                    f"Sierra refuses `{max(refused)}` for {name}, so hidden ones cannot be told "
                    "from public ones, and nothing goes to the public. Ask its administrator for a "
                    "newer version of the API, and name that in SIERRA_API_URL."
                )
            if known.unflagged and has_unflagged(connection, name):
                raise StoredWithout(name, "suppressed")
            must_have[name] = hiding & known.ever
        return replace(self, must_have=must_have)

    def for_staff(self, suppressed_types: Collection[str] = ()) -> Self:
        """One that leaves the fields for staff in a record."""
        return replace(self, public=False, suppressed_types=suppressed_types)

    def also_hiding(self, more: HiddenCodes) -> Self:
        both = {name: dict(hiding) for name, hiding in self.hidden_codes.items()}
        for name, hiding in more.items():
            for number, codes in hiding.items():
                known = both.setdefault(name, {}).get(number, ())
                both[name][number] = {*known, *codes}
        return replace(self, hidden_codes=both)

    def admits(self, record: SierraRecord | None) -> bool:
        """Quicker than `admit`, where the fields are not wanted."""
        return record is not None and self._passes(Fields(record))

    def admit(self, record: SierraRecord | None) -> Fields | None:
        """As much of the record as may go out, or None if it may not."""
        if record is None or not self._passes(fields := self._without_patrons(record)):
            return None
        return PublicFields(fields) if self.public else fields

    def admit_each(self, records: Iterable[SierraRecord]) -> Iterator[Fields]:
        return filter(None, map(self.admit, records))

    def deletion(self, found: SierraTransformable) -> Fields:
        """What may be said of a bib that was not admitted. The public gets only its number."""
        if found.bib and not self.public:
            return self._without_patrons(found.bib)
        return Fields(SierraRecord(BIBS.name, found.sierra_id, "{}", found.modified_time, True))

    def transformable(self, found: SierraTransformable) -> SierraTransformable:
        """With no orders. If its bib is not admitted, it has no record at all."""

        def admitted(records: Mapping[str, SierraRecord]) -> dict[str, SierraRecord]:
            return {f.record.id: _as_record(f) for f in self.admit_each(records.values())}

        if not (bib := self.admit(found.bib)):
            return replace(found, bib=None, items={}, holdings={}, orders={})
        items, holdings = admitted(found.items), admitted(found.holdings)
        return replace(found, bib=_as_record(bib), items=items, holdings=holdings, orders={})

    def _passes(self, fields: Fields) -> bool:
        record = fields.record
        if record.deleted or (self.public and not fields.members):  # unreadable, so perhaps hidden
            return False
        for name in self.must_have.get(record.type, ()):
            if name not in fields.members:
                raise StoredWithout(record.type, name)
        return record.type in self.suppressed_types or not is_suppressed(fields, self.hidden_codes)

    def _without_patrons(self, record: SierraRecord) -> Fields:
        """The copy may keep patrons, or be waiting to be cleaned."""
        text = self.patron_rule.apply(record.text)
        return Fields(record if text is record.text else replace(record, text=text))


def _as_record(fields: Fields) -> SierraRecord:
    return replace(fields.record, text=encode(fields.data).decode())
