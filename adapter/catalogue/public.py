"""Decides what the public may see. Every outlet for the public asks here."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from msgspec import to_builtins
from msgspec.json import encode

from adapter.catalogue.fields import LEADER_GROUP, Fields, VarField, unpadded
from adapter.catalogue.transformables import SierraRecord, SierraTransformable
from adapter.model import BIBS, HOLDINGS, ITEMS
from adapter.sierra.privacy import PatronRule

# For each record type, the fixed fields by which a site hides records, with the codes that do.
HiddenCodes = Mapping[str, Mapping[int, Collection[str]]]

STAFF_GROUPS = {
    BIBS.name: ("m", "x"),
    ITEMS.name: ("m", "n", "x", "z"),
    HOLDINGS.name: ("m", "x", "z"),
}
# Any other field with no MARC tag may be a note on a vendor or on money.
_UNTAGGED_GROUPS = {
    BIBS.name: (LEADER_GROUP, *"abcdegilopqrstu"),
    HOLDINGS.name: (LEADER_GROUP, *"ch"),
}
_PRIVATE_IF_FIRST_INDICATOR_IS_0 = ("541", "542", "561", "583")
_MARKED_X = re.compile(r"\|x[^|]*")
_STAFF_KEYS = ("orders", "vendorCode", "accountingUnit", "claimOnDate", "transitInfo", "marc")
_STAFF_FIXED = {ITEMS.name: (97,), HOLDINGS.name: (39, 42)}  # a message; claim date and vendor


def is_public(fields: Fields, hidden_codes: HiddenCodes) -> bool:
    """Not deleted, not suppressed, and not hidden by one of the site's own codes."""
    if fields.record.deleted or fields.members.get("suppressed") in (True, "true"):
        return False
    if not (hiding := hidden_codes.get(fields.record.type)):
        return True
    return not any(unpadded(fields.fixed_value(n)) in codes for n, codes in hiding.items())


def without_patrons(record: SierraRecord, rule: PatronRule) -> Fields:
    """The copy may keep patrons, or be waiting to be cleaned. The public never sees them."""
    text = rule.apply(record.text)
    return Fields(record if text is record.text else replace(record, text=text))


def public_view(
    found: SierraTransformable, hidden_codes: HiddenCodes, rule: PatronRule
) -> SierraTransformable:
    """With no hidden record, staff note or order. If its bib is hidden, it has no record at all."""

    def shown(*records: SierraRecord) -> dict[str, SierraRecord]:
        read = (without_patrons(record, rule) for record in records)
        return {
            f.record.id: _for_the_public(f) for f in read if f.data and is_public(f, hidden_codes)
        }

    if not (found.bib and (bib := shown(found.bib))):
        return replace(found, bib=None, items={}, holdings={}, orders={})
    items, holdings = shown(*found.items.values()), shown(*found.holdings.values())
    return replace(found, bib=bib[found.bib.id], items=items, holdings=holdings, orders={})


def _for_the_public(fields: Fields) -> SierraRecord:
    type_name = fields.record.type
    data = {key: value for key, value in fields.data.items() if key not in _STAFF_KEYS}
    if "fixedFields" in data:
        left_out = _STAFF_FIXED.get(type_name, ())
        data["fixedFields"] = {n: _json(f) for n, f in fields.fixed.items() if n not in left_out}
    if fields.variable or "varFields" in data:
        kept = (field for field in fields.variable if not _is_for_staff(field, type_name))
        data["varFields"] = [_json(_without_staff_subfields(field)) for field in kept]
    return replace(fields.record, text=encode(data).decode())


def _is_for_staff(field: VarField, type_name: str) -> bool:
    if field.field_tag in STAFF_GROUPS[type_name]:
        return True
    if not (tag := _tag(field)):
        return type_name in _UNTAGGED_GROUPS and field.field_tag not in _UNTAGGED_GROUPS[type_name]
    # Sites load orders, invoices and old items into 9xx.
    return tag.startswith("9") or (tag in _PRIVATE_IF_FIRST_INDICATOR_IS_0 and field.ind1 == "0")


def _without_staff_subfields(field: VarField) -> VarField:
    """In these tags, MARC keeps subfield x for a note that is not public."""
    tag = _tag(field)
    if tag in ("", "526", "583") or "852" <= tag <= "878":
        field.subfields = field.subfields and [s for s in field.subfields if s.tag != "x"]
        field.content = field.content and _MARKED_X.sub("", field.content)
    return field


def _tag(field: VarField) -> str:
    """An 880 is another field in its own script, and names that field's tag in subfield 6."""
    tag = (field.marc_tag or "").strip()
    linked = (part.content[:3] for part in field.parts if part.tag == "6")
    return next(linked, tag) if tag == "880" else tag


def _json(field: object) -> dict[str, Any]:
    return {key: value for key, value in to_builtins(field).items() if value is not None}
