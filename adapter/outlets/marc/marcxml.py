"""Writes a record as one line of MARCXML."""

import re
from html import escape

from adapter.outlets.marc.record import DELIMITER, MarcRecord, is_control

START = (
    b'<?xml version="1.0" encoding="UTF-8"?>\n<collection xmlns="http://www.loc.gov/MARC21/slim">\n'
)
END = b"</collection>\n"

_SPECIAL = re.compile('[&<>"]')


def encode(record: MarcRecord) -> bytes:
    parts = [f"<record><leader>{escape(record.leader)}</leader>"]
    for tag, text in (*record.fields, *record.items):
        escaped = _escaped if _SPECIAL.search(text) else str  # few fields need it
        if is_control(tag):
            parts.append(f'<controlfield tag="{tag}">{escaped(text)}</controlfield>')
            continue
        parts.append(f'<datafield tag="{tag}" ind1="{escaped(text[0])}" ind2="{escaped(text[1])}">')
        for subfield in text.split(DELIMITER)[1:]:
            code, value = escaped(subfield[0]), escaped(subfield[1:])
            parts.append(f'<subfield code="{code}">{value}</subfield>')
        parts.append("</datafield>")
    parts.append("</record>")
    return "".join(parts).replace("\r", "&#13;").replace("\n", "&#10;").encode() + b"\n"


def _escaped(text: str) -> str:
    return escape(text) if _SPECIAL.search(text) else text
