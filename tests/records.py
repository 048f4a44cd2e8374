"""Bibs, items and orders with just the fields that a case is about."""

from datetime import UTC, datetime, timedelta

from adapter.times import iso
from tests.pages import A, live

LATER = "2024-03-02T09:00:00Z"


def ago(days):
    return iso(datetime.now(UTC) - timedelta(days=days))


def marc(tag, group="y", **subfields):
    parts = [{"tag": code.lstrip("_"), "content": text} for code, text in subfields.items()]
    return {"fieldTag": group, "marcTag": tag, "subfields": parts}


def control(tag, content):
    return {"fieldTag": "y", "marcTag": tag, "content": content}


def plain(group, content):
    return {"fieldTag": group, "content": content}


def record(id, *fields, fixed=None, **named):
    values = {str(number): {"value": value} for number, value in (fixed or {}).items()}
    return live(str(id), varFields=list(fields), fixedFields=values, **named)


def item(id, *fields, on=(A,), at="main ", status="-", due=None, **named):
    usual = {
        "bibIds": list(map(str, on)),
        "barcode": f"3{id}",
        "createdDate": "2001-01-01T09:00:00Z",
        "location": {"code": at, "name": at.title()},
        "status": {"code": status, "display": "Available"} | ({"duedate": due} if due else {}),
    }
    return record(id, *fields, **usual | named)


def order(id, status, on=(A,), fixed=None, **named):
    bibs = [f"https://sierra.example/iii/sierra-api/v6/bibs/{bib}" for bib in on]
    return record(id, fixed={20: status} | (fixed or {}), bibs=bibs, **named)
