"""The fields and leader that Sierra stores, as valid MARC."""

import re
from collections.abc import Callable
from operator import attrgetter

from adapter.catalogue.fields import LEADER_GROUP, Fields, Subfield, VarField
from adapter.ids import RecordId
from adapter.outlets.marc.record import CONTROL_TAGS, DELIMITER, Field

Warn = Callable[[str], None]

TAGS = frozenset(f"{number:03}" for number in range(1, 1000))
_DATA_TAGS = TAGS - CONTROL_TAGS
_SIGNS = frozenset(map(chr, range(0x21, 0x7F)))  # an indicator or a code is one byte
_INDICATORS = _SIGNS - set("#|\\")  # these three are how people write a blank
_UNPRINTABLE = re.compile("[^ -~]")
_MARKED_GROUPS = ("c", "h", "v")  # call numbers, holdings statements and volumes
_LEADER_KEPT = 20  # characters; the rest is always the same
_content = attrgetter("content")


def tagged_fields(record: Fields, length_of_008: int) -> list[Field]:
    """Those that have a MARC tag and something in them, in Sierra's order."""
    fields = []
    for field in record.variable:
        tag, parts = field.marc_tag, field.subfields
        if not tag:  # the leader, or a field that is Sierra's alone
            continue
        is_usual = tag in _DATA_TAGS and parts and parts[0].content
        if is_usual or ((tag := tag.strip()) in _DATA_TAGS and _has_text(field)):
            text = field.ind1 if field.ind1 in _INDICATORS else " "
            text += field.ind2 if field.ind2 in _INDICATORS else " "
            for part in parts or subfields(field):
                text = f"{text}{DELIMITER}{part.tag if part.tag in _SIGNS else 'a'}{part.content}"
            fields.append((tag, text))
        elif tag not in TAGS:
            record.unread.append(f"a field with the malformed tag {str(field.marc_tag)[:20]!r}")
        elif _has_text(field):
            text = field.text[:length_of_008].ljust(length_of_008) if tag == "008" else field.text
            fields.append((tag, text))
    return fields


def _has_text(field: VarField) -> bool:
    return bool(field.content) or any(map(_content, field.subfields or ()))


def subfields(field: VarField) -> list[Subfield]:
    """Bare text is an `a`, unless its group is one whose text can hold marks like `|b`."""
    if field.field_tag in _MARKED_GROUPS:
        return field.parts
    return field.subfields or [Subfield("a", field.text)]


def leader(record: Fields | None, usual: Callable[[], str], *, deleted: bool) -> str:
    """The stored one, completed from `usual`. Its lengths are left for the writer."""
    stored = record.group(LEADER_GROUP) if record else ()
    given = stored[0].text if stored and stored[0].text.strip() else ""
    whole = _UNPRINTABLE.sub(" ", given)
    if len(whole) < _LEADER_KEPT:
        whole += usual()[len(whole) :]
    # A live record can carry a "d" from its supplier, which would make an index drop it.
    status = "d" if deleted else whole[5].replace("d", "c")
    return f"00000{status}{whole[6:9]}a2200000{whole[17:20]}4500"


def warn_of_unread(fields: Fields, warn: Warn) -> None:
    for what in dict.fromkeys(fields.unread):
        id = RecordId(fields.record.type, int(fields.record.id))
        warn(f"{id}: could not read {what}.")
