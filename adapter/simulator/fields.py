"""Fields in the API's shapes, and the slots that stand for a record's own values in a pattern."""

import re

from adapter.simulator.records import Json

# Numbers that nothing else in a pattern resembles. A record's bibs follow on from FIRST_BIB.
ID, CREATED, UPDATED, REVISION, FIRST_BIB = range(777_000_000_000, 777_000_000_005)
SLOT = re.compile(rb"777000(\d{6})")

API_URL = "https://sierra.example/iii/sierra-api/v6"
_LEADER = "_"


def head(id: int | str) -> Json:
    dates = {"updatedDate": str(UPDATED), "createdDate": str(CREATED)}
    return {"id": id, **dates, "deleted": False, "suppressed": False}


def fixed(*rows: tuple[object, ...]) -> Json:
    keys = ("label", "value", "display")
    return {str(code): dict(zip(keys, row, strict=False)) for code, *row in rows}


def untagged(group: str, content: str) -> Json:
    return {"fieldTag": group, "content": content}


def leader(content: str) -> Json:
    return untagged(_LEADER, content)


def control(group: str, tag: str, content: str) -> Json:
    return {"fieldTag": group, "marcTag": tag, "ind1": " ", "ind2": " ", "content": content}


def tagged(group: str, tag: str, indicators: str, /, **subfields: str) -> Json:
    return {
        "fieldTag": group,
        "marcTag": tag,
        "ind1": indicators[0],
        "ind2": indicators[1],
        "subfields": [{"tag": code, "content": text} for code, text in subfields.items()],
    }


def by_group(fields: list[Json]) -> list[Json]:
    """Sierra's order, in which 260 comes before 245 and the leader is last."""
    return sorted(fields, key=lambda field: (field["fieldTag"] == _LEADER, field["fieldTag"]))


def as_marc(fields: list[Json]) -> Json:
    """MARC-in-JSON, in the same order. It has no place for a field with no tag."""
    marc: Json = {"leader": "", "fields": []}
    for field in fields:
        if field.get("fieldTag") == _LEADER:
            marc["leader"] = field.get("content")
        elif tag := field.get("marcTag"):
            subfields = [{part["tag"]: part["content"]} for part in field.get("subfields") or ()]
            body = {"ind1": field.get("ind1"), "ind2": field.get("ind2"), "subfields": subfields}
            marc["fields"].append({tag: body if subfields else field.get("content")})
    return marc
