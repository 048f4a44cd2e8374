import json
from datetime import UTC, datetime

import pytest

from adapter.catalogue.fields import Fields, fixed_fields, var_fields
from adapter.catalogue.readings import Bib
from adapter.catalogue.transformables import SierraRecord
from tests.outlets.marc.records import LEADER, field, fixed

BIB = {"id": "1", "fixedFields": fixed({24: "eng"}), "varFields": [LEADER, field("245", "aOne /")]}


@pytest.mark.parametrize(
    "oddity",
    [
        {},
        {"marc": None},
        {"marc": {"fields": [{"245": {"subfields": [{"a": "One"}]}}]}, "varFields": []},
        {"fixedFields": [{"label": "LANG", "value": "eng"}]},
        {"varFields": [field("245", "aOne") | {"unknown": 1}]},
        {"unknown": "\ud800"},
    ],
)
def test_fields_are_the_same_whether_or_not_they_need_mending(oddity):
    text = json.dumps(BIB | oddity)
    fields = Fields(SierraRecord("bibs", "1", text, datetime.now(UTC), deleted=False))
    assert list(fields.data) == list(BIB | oddity)
    assert fields.variable == var_fields(fields.data)
    assert fields.fixed == fixed_fields(fields.data, "bibs")
    assert (Bib(fields).title, fields.fixed_value(24), fields.unread) == ("One", "eng", [])
