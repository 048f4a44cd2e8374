"""A transformable as a MARC 21 record: the bib's fields, a 907, and a 945 for each item."""

import re
from collections.abc import Callable
from html import escape
from typing import Any

from pymarc import Field, Indicators, Record, Subfield

from adapter.catalogue.fields import VarField, as_text, clean_data, part, unpadded, var_fields
from adapter.catalogue.transformables import SierraRecord, SierraTransformable
from adapter.ids import RecordId
from adapter.model import BIBS, ITEMS

XML_START = (
    b'<?xml version="1.0" encoding="UTF-8"?>\n<collection xmlns="http://www.loc.gov/MARC21/slim">\n'
)
XML_END = b"</collection>\n"

_LARGEST_RECORD = 99_999  # ISO 2709 has five digits for a record's length, and four for a field's
_LARGEST_FIELD = 9_999
_USUAL_LEADER = "00000nam a2200000uu 4500"
_TAG = re.compile("(?!000)[0-9]{3}")
_SIGNS = frozenset(map(chr, range(0x21, 0x7F)))  # an indicator or a code is one byte
_BLANKS = Indicators(" ", " ")


class TooLarge(Exception):
    """ISO 2709 cannot hold the record."""


def marc_record(
    found: SierraTransformable, *, deletions: bool, warn: Callable[[str], None]
) -> Record | None:
    """None for a bib that the public may not see, unless `deletions` asks for word of it."""
    data = clean_data(found.bib.text) if found.bib else {}
    hidden = found.bib is None or _is_hidden(found.bib, data)
    if hidden and not deletions:
        return None
    number = _system_number(BIBS.name, found.sierra_id)
    sources = var_fields(data)
    fields = [Field("907", _BLANKS, [Subfield("a", number)])]  # before any 907 of the bib's own
    for source in sources:
        if not source.marc_tag:  # the leader, or a field that is Sierra's alone
            continue
        if not _TAG.fullmatch(tag := source.marc_tag.strip()):
            warn(f"{number}: left out a field with the malformed tag {source.marc_tag[:20]!r}.")
        elif source.content or source.subfields:
            fields.append(_field(tag, source))
    if (title := as_text(data.get("title"))) and all(field.tag != "245" for field in fields):
        fields.append(Field("245", Indicators("0", "0"), [Subfield("a", title)]))
    if not hidden:
        fields += filter(None, map(_item_field, found.items.values()))
    # MARC 21's order, which keeps the cataloguer's own among the notes, subjects and so on.
    fields.sort(key=lambda field: field.tag if field.control_field else field.tag[0] + "~")
    return Record(leader=_leader(sources, hidden), fields=fields)


def as_iso2709(record: Record) -> bytes:
    """pymarc would let a length overflow its digits, and corrupt all that follows it."""
    written = record.as_marc()
    if len(written) > _LARGEST_RECORD:
        raise TooLarge(f"it has {len(written):,} bytes, and the limit is {_LARGEST_RECORD:,}")
    for field in record.fields if len(written) > _LARGEST_FIELD else ():
        if (size := len(field.as_marc("utf-8"))) > _LARGEST_FIELD:
            raise TooLarge(f"its {field.tag} has {size:,} bytes; the limit is {_LARGEST_FIELD:,}")
    return written


def as_xml(record: Record) -> bytes:
    """One line. pymarc's own writer is several times slower, and loses carriage returns."""
    parts = [f"<record><leader>{_escaped(str(record.leader))}</leader>"]
    for field in record.fields:
        if field.indicators is None:
            data = _escaped(field.data or "")
            parts.append(f'<controlfield tag="{field.tag}">{data}</controlfield>')
            continue
        ind1, ind2 = map(_escaped, field.indicators)
        parts.append(f'<datafield tag="{field.tag}" ind1="{ind1}" ind2="{ind2}">')
        for code, value in field.subfields:
            parts.append(f'<subfield code="{_escaped(code)}">{_escaped(value)}</subfield>')
        parts.append("</datafield>")
    parts.append("</record>")
    return "".join(parts).replace("\r", "&#13;").replace("\n", "&#10;").encode() + b"\n"


def _escaped(text: str) -> str:
    return escape(text) if "&" in text or "<" in text or ">" in text or '"' in text else text


def _is_hidden(record: SierraRecord, data: dict[str, Any]) -> bool:
    return record.deleted or data.get("suppressed") is True


def _system_number(type_name: str, id: str) -> str:
    return RecordId(type=type_name, number=int(id)).strong_key


def _leader(sources: list[VarField], hidden: bool) -> str:
    given = next((source.text for source in sources if source.field_tag == "_"), "")
    leader = re.sub("[^ -~]", " ", given) + _USUAL_LEADER[len(given) :]
    # A live bib can carry a "d" from its supplier, which would make an index drop it.
    status = "d" if hidden else leader[5].replace("d", "c")
    return f"00000{status}{leader[6:9]}a2200000{leader[17:20]}4500"


def _field(tag: str, source: VarField) -> Field:
    if tag < "010":
        return Field(tag, data=source.text)
    subfields = [
        Subfield(given.tag if given.tag in _SIGNS else "a", given.content)
        for given in source.subfields or ()
    ] or [Subfield("a", source.text)]
    return Field(tag, Indicators(_indicator(source.ind1), _indicator(source.ind2)), subfields)


def _indicator(given: str | None) -> str:
    return given if given and given in _SIGNS else " "


def _item_field(item: SierraRecord) -> Field | None:
    data = clean_data(item.text)
    if _is_hidden(item, data):
        return None
    volumes = (field.text for field in var_fields(data) if field.field_tag == "v")
    values = {
        "a": data.get("callNumber"),
        "c": next(volumes, None),
        "g": data.get("copyNo"),
        "i": data.get("barcode"),
        "l": part(data.get("location"), "code"),
        "s": part(data.get("status"), "code"),
        "t": part(part(data.get("fixedFields"), "61"), "value"),
        "y": _system_number(ITEMS.name, item.id),
    }
    filled = [Subfield(code, text) for code, value in values.items() if (text := unpadded(value))]
    return Field("945", _BLANKS, filled)
