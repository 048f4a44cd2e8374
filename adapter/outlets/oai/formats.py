"""The metadata formats that are served."""

from collections.abc import Callable
from typing import NamedTuple

from adapter.outlets.marc import marcxml
from adapter.outlets.marc.record import MarcRecord
from adapter.outlets.oai import dublin_core
from adapter.outlets.oai.markup import declarations, element, leaf


class Format(NamedTuple):
    namespace: str
    schema: str
    write: Callable[[MarcRecord], str]
    has_items: bool


def _marc21(record: MarcRecord) -> str:
    fields = marcxml.encode(record).decode().removeprefix("<record>").removesuffix("</record>\n")
    return element("record", fields, attributes=declarations(_MARC21.namespace, _MARC21.schema))


def _oai_dc(record: MarcRecord) -> str:
    declared = declarations(_OAI_DC.namespace, _OAI_DC.schema, "oai_dc")
    declared["xmlns:dc"] = "http://purl.org/dc/elements/1.1/"
    values = (leaf(f"dc:{name}", text) for name, text in dublin_core.elements(record))
    return element("oai_dc:dc", *values, attributes=declared)


_MARC21 = Format(
    "http://www.loc.gov/MARC21/slim",
    "http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd",
    _marc21,
    has_items=True,
)
_OAI_DC = Format(
    "http://www.openarchives.org/OAI/2.0/oai_dc/",
    "http://www.openarchives.org/OAI/2.0/oai_dc.xsd",
    _oai_dc,
    has_items=False,
)
FORMATS = {"marc21": _MARC21, "oai_dc": _OAI_DC}
