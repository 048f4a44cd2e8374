import json

import pytest
from msgspec.structs import astuple

from adapter.catalogue.field_changes import field_changes
from adapter.catalogue.transformables import SierraRecord


def subject(text, ind2="0"):
    subfields = [{"tag": "a", "content": text}]
    return {"fieldTag": "d", "marcTag": "650", "ind1": " ", "ind2": ind2, "subfields": subfields}


def variable(*fields):
    return {"varFields": list(fields)}


def status(value, display):
    return {"fixedFields": {"88": {"label": "Status", "value": value, "display": display}}}


def marc(title):
    return {"marc": {"fields": [{"245": {"ind1": "1", "ind2": "0", "subfields": [{"a": title}]}}]}}


TIDES, MOON = subject("Tides"), subject("Moon")


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (variable(TIDES, MOON), variable(MOON), [("d 650", "_0 |aTides", None)]),
        (variable(TIDES), variable(TIDES, TIDES), [("d 650", None, "_0 |aTides")]),
        (variable(MOON), variable(subject("Moon", "7")), [("d 650", "_0 |aMoon", "_7 |aMoon")]),
        (
            variable(TIDES, MOON),
            variable(MOON, TIDES),
            [("order of fields", "d 650 _0 |aTides", "d 650 _0 |aMoon")],
        ),
        ({}, variable({"fieldTag": "x", "content": "Torn"}), [("group x", None, "Torn")]),
        (status("-", "In"), status("m", "Lost"), [("fixed 88 Status", "- (In)", "m (Lost)")]),
        ({"status": {"code": "-"}}, {"status": {"code": "m"}}, [("status.code", "-", "m")]),
        (marc("Tides"), marc("Moon"), [("245", "10 |aTides", "10 |aMoon")]),
        ({"varFields": 1}, {"varFields": 2}, [("varFields", "1", "2")]),
        ({"title": "\ud800"}, {"title": "\0"}, [("title", "\ufffd", "\0")]),
    ],
)
def test_only_what_differs_is_listed(before, after, expected):
    was, now = (SierraRecord("items", "1", json.dumps(d), None, False) for d in (before, after))
    assert list(map(astuple, field_changes(was, now))) == expected
