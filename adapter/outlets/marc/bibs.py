"""A transformable as a MARC bib: its stored fields, and those that the profile adds."""

import re
from collections.abc import Sequence, Set

from adapter.catalogue.fields import Fields, without_marks
from adapter.catalogue.readings import Bib
from adapter.catalogue.standard_numbers import isbn, issn
from adapter.catalogue.transformables import SierraTransformable
from adapter.ids import RecordId
from adapter.model import BIBS
from adapter.outlets.marc.profile import Profile
from adapter.outlets.marc.record import BLANKS, Field, MarcRecord, data_field
from adapter.outlets.marc.stored import TAGS, Warn, leader, tagged_fields, warn_of_unread

_USUAL_LEADER = "00000nam a2200000uu 4500"
_LENGTH_OF_008 = 40
_LEADER_IN_008 = re.compile("[a-z ][a-z]{2}[ -~]{3}")
# By tag, but notes, subjects and local fields keep their order, as in Sierra's exports.
_PLACES = {tag: int(tag[0]) * 100 if tag[0] in "569" else int(tag) for tag in TAGS}


def bib_record(found: SierraTransformable, profile: Profile, warn: Warn) -> MarcRecord | None:
    """None unless the profile's gate admits the bib."""
    if not (bib := profile.gate.admit(found.bib)):
        return None
    items = []
    for item in profile.gate.admit_each(found.items.values()):
        if field := profile.item_field.field(item, bib):
            items.append(field)
        warn_of_unread(item, warn)
    return _record(bib, profile, warn, items)


def deleted_bib(found: SierraTransformable, profile: Profile, warn: Warn) -> MarcRecord:
    """Tells an index to drop a bib that the gate does not admit."""
    return _record(profile.gate.deletion(found), profile, warn, deleted=True)


def _record(
    bib: Fields, profile: Profile, warn: Warn, items: Sequence[Field] = (), *, deleted: bool = False
) -> MarcRecord:
    own = tagged_fields(bib, _LENGTH_OF_008)
    own += _brief_fields(bib, dict(own).keys())
    if not (deleted or bib.variable or own):
        bib.unread.append("a title or any variable field")
    added = [field for rule in profile.bib_fields if (field := rule.field(bib, bib))]
    if profile.dropped:
        own = [field for field in own if field[0] not in profile.dropped]
    fields = sorted(added + own, key=lambda field: _PLACES[field[0]])
    warn_of_unread(bib, warn)
    id = RecordId(BIBS.name, int(bib.record.id))
    return MarcRecord(id, leader(bib, lambda: _spare_leader(bib), deleted=deleted), fields, items)


def _spare_leader(bib: Fields) -> str:
    """The API's 008 ends with positions 05, 06, 07, 17, 18 and 08 of the leader."""
    for field in bib.variable:
        if field.marc_tag == "008":
            end = field.text[_LENGTH_OF_008:].ljust(6)
            if _LEADER_IN_008.fullmatch(end):
                return f"00000{end[:3].replace(' ', 'n')}{end[5]}a2200000{end[3:5]} 4500"
    return _USUAL_LEADER


def _brief_fields(bib: Fields, tags: Set[str]) -> list[Field]:
    """Tags for the author, title, imprint and numbers that a brief record has by group alone."""
    fields = []
    has_author = not tags.isdisjoint(("100", "110", "111", "130"))
    has_title = "245" in tags
    for field in bib.variable:
        if field.marc_tag or not (text := without_marks(field.text).strip()):
            continue
        match field.field_tag:
            case "a":
                tag, indicators, has_author = "700" if has_author else "100", "1 ", True
            case "t" if has_title:
                tag, indicators = "246", "3 "
            case "t":
                tag, indicators, has_title = "245", "10" if has_author else "00", True
            case "p":
                tag, indicators = "260", BLANKS
            case "i":
                tag, indicators = "022" if issn(text) and not isbn(text) else "020", BLANKS
            case _:  # the rest are notes, which may be for staff
                continue
        fields.append(data_field(tag, indicators, [("a", text)]))
    if not has_title and (title := Bib(bib).title):
        fields.append(data_field("245", "00", [("a", title)]))
    return fields
