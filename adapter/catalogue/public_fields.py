"""Which parts of a record are for staff, and the record without them."""

import re
from functools import cached_property
from typing import Any

from msgspec import to_builtins

from adapter.catalogue.fields import LEADER_GROUP, Fields, VarField
from adapter.catalogue.transformables import SierraRecord
from adapter.model import BIBS, HOLDINGS, ITEMS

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
_CALL_NUMBER_GROUP = "c"

_LOCAL = "9"  # sites load orders and old items into the tags that start so
_PRIVATE_IF_FIRST_INDICATOR_IS_0 = frozenset(["361", "541", "542", "561", "583", "590"])
# In these, as in group c, subfield x is a note that is not public. 050 to 099 are call numbers.
_PRIVATE_X = frozenset(
    ["", *(f"{n:03}" for n in (*range(50, 100), 361, 526, 583, *range(852, 879), 885))]
)
_OTHER_SCRIPT = "880"
_PLAIN_TAGS = frozenset(f"{number:03}" for number in range(900)) - _PRIVATE_X - {_OTHER_SCRIPT}
_MARKED_X = re.compile(r"\|x.*?(?=\|[a-z0-9]|\Z)", re.DOTALL)

# `marc` repeats the variable fields.
_STAFF_KEYS = ("orders", "vendorCode", "accountingUnit", "claimOnDate", "transitInfo", "marc")
_LOAN_TIMES = (63, 68, 73, 75, 78)  # lent, returned, overdue, recalled and last lent
_STAFF_FIXED = {
    BIBS.name: (),
    ITEMS.name: (*_LOAN_TIMES, 97),  # and the message to staff
    HOLDINGS.name: (39, 42),  # the claim date and the vendor
}


class PublicFields(Fields):
    """Takes `whole` apart, which spares a MARC export writing and parsing each record again."""

    def __init__(self, whole: Fields) -> None:
        stored = whole.record
        self._whole = whole
        self.record = SierraRecord(
            stored.type,
            stored.id,
            "{}",  # so that no reader can go round the gate
            stored.modified_date,
            stored.deleted,
            stored.bib_ids,
            stored.unlinked_bib_ids,
        )
        self.members = _public_members(whole)  # first, while the fields still have their notes
        self.variable = _public_variable(whole.variable, stored.type)
        self.fixed = whole.fixed
        for number in _STAFF_FIXED[stored.type]:
            self.fixed.pop(number, None)
        self.unread = whole.unread

    @cached_property
    def data(self) -> dict[str, Any]:
        data = {key: value for key, value in self._whole.data.items() if key not in _STAFF_KEYS}
        if "callNumber" in data:
            data["callNumber"] = self.members.get("callNumber")
        if "fixedFields" in data:
            data["fixedFields"] = {str(n): _json(field) for n, field in self.fixed.items()}
        if self._whole.variable or "varFields" in data:
            data["varFields"] = list(map(_json, self.variable))
        return data


def _public_members(whole: Fields) -> dict[str, Any]:
    members = whole.members.copy()
    for key in (*_STAFF_KEYS, "varFields", "fixedFields"):
        members.pop(key, None)
    if isinstance(call_number := members.get("callNumber"), str):
        members["callNumber"] = _public_call_number(call_number, whole)
    return members


def _public_call_number(text: str, whole: Fields) -> str:
    """The API's copy of group c can have the subfields run together, with a note among them."""
    if "|x" in text:
        return _without_marked_x(text)
    for field in whole.group(_CALL_NUMBER_GROUP):
        if field.subfields or "|x" in field.text:
            for part in field.parts:
                if part.tag == "x" and (note := part.content.strip()):
                    text = " ".join(f" {text} ".rsplit(f" {note} ", 1)).strip()
    return text


def _public_variable(fields: list[VarField], type_name: str) -> list[VarField]:
    kept: list[VarField] = []
    private: list[VarField] = []
    staff_groups, has_880 = STAFF_GROUPS[type_name], False
    for field in fields:
        group = field.field_tag
        if group in staff_groups:
            private.append(field)
        elif (
            field.marc_tag in _PLAIN_TAGS
            and group != _CALL_NUMBER_GROUP
            and (field.ind1 != "0" or field.marc_tag not in _PRIVATE_IF_FIRST_INDICATOR_IS_0)
        ):
            kept.append(field)  # as most are, so this saves much time
        elif _is_private(field, tag := _tag(field), type_name):
            private.append(field)
        else:
            if tag in _PRIVATE_X or group == _CALL_NUMBER_GROUP:
                _remove_x(field)
            kept.append(field)
            has_880 = has_880 or field.marc_tag == _OTHER_SCRIPT
    if has_880 and (twins := set(filter(None, map(_twin_link, private)))):
        return [f for f in kept if f.marc_tag != _OTHER_SCRIPT or _twin_link(f) not in twins]
    return kept


def _is_private(field: VarField, tag: str, type_name: str) -> bool:
    if not tag:
        return type_name in _UNTAGGED_GROUPS and field.field_tag not in _UNTAGGED_GROUPS[type_name]
    return tag[0] == _LOCAL or (tag in _PRIVATE_IF_FIRST_INDICATOR_IS_0 and field.ind1 == "0")


def _remove_x(field: VarField) -> None:
    if field.content:
        field.content = _without_marked_x(field.content)
    if field.subfields:
        field.subfields = [part for part in field.subfields if part.tag != "x"]
        for part in field.subfields:
            part.content = _without_marked_x(part.content)


def _without_marked_x(text: str) -> str:
    return _MARKED_X.sub("", text) if "|x" in text else text


def _tag(field: VarField) -> str:
    """An 880 is another field in its own script, and names that field's tag in subfield 6."""
    tag = (field.marc_tag or "").strip()
    return _linkage(field)[:3] or tag if tag == _OTHER_SCRIPT else tag


def _twin_link(field: VarField) -> str:
    """What a field and its 880 share, such as `590-02`. Sierra files them in different groups."""
    number = _linkage(field)[3:].partition("/")[0] if field.marc_tag else ""
    return _tag(field) + number if number.strip("-0") else ""  # 00 means that there is no twin


def _linkage(field: VarField) -> str:
    return next((part.content.strip() for part in field.parts if part.tag == "6"), "")


def _json(field: object) -> dict[str, Any]:
    return {key: value for key, value in to_builtins(field).items() if value is not None}
