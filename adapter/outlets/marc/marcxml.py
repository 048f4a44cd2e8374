"""Writes a record as one line of MARCXML."""

from functools import lru_cache
from html import escape

from adapter.outlets.marc.record import CONTROL_TAGS, DELIMITER, MarcRecord

START = (
    b'<?xml version="1.0" encoding="UTF-8"?>\n<collection xmlns="http://www.loc.gov/MARC21/slim">\n'
)
END = b"</collection>\n"

_SUBFIELD_STARTS = {code: f'<subfield code="{escape(code)}">' for code in map(chr, range(128))}


def encode(record: MarcRecord) -> bytes:
    parts = [f"<record><leader>{_escaped(record.leader)}</leader>"]
    for tag, text in (*record.fields, *record.items):
        if tag in CONTROL_TAGS:
            parts.append(f'<controlfield tag="{tag}">{_escaped(text)}</controlfield>')
            continue
        subfields = text.split(DELIMITER)
        parts.append(_field_start(tag, subfields.pop(0)))
        plain = _escaped(text) is text  # as most are, which saves a call for each subfield
        for subfield in subfields:
            value = subfield[1:] if plain else _escaped(subfield[1:])
            parts.append(f"{_SUBFIELD_STARTS[subfield[0]]}{value}</subfield>")
        parts.append("</datafield>")
    parts.append("</record>")
    return "".join(parts).replace("\r", "&#13;").replace("\n", "&#10;").encode() + b"\n"


@lru_cache(4096)
def _field_start(tag: str, indicators: str) -> str:
    ind1, ind2 = map(_escaped, indicators)
    return f'<datafield tag="{tag}" ind1="{ind1}" ind2="{ind2}">'


def _escaped(text: str) -> str:
    return escape(text) if "&" in text or "<" in text or ">" in text or '"' in text else text
