import json
from datetime import UTC, datetime

import pytest

from adapter.catalogue.call_numbers import CallNumber, call_number
from adapter.catalogue.fields import Fields
from adapter.catalogue.transformables import SierraRecord
from tests.outlets.marc.records import field


def read(*fields):
    text = json.dumps({"id": "1", "varFields": fields})
    return call_number(Fields(SierraRecord("items", "1", text, datetime.now(UTC), deleted=False)))


@pytest.mark.parametrize(
    ("group", "tag", "subfields", "display"),
    [
        ("g", "086", "aA 13.2:F 51/9|zA 1.2:F 51", "A 13.2:F 51/9"),
        ("c", "086", "zA 1.2:F 51|aA 13.2:F 51/9|2sudocs", "A 13.2:F 51/9"),
        ("g", "086", "zA 1.2:F 51", None),
        ("c", "050", "aPZ4.T17|bHa|aPS3570.A5", "PZ4.T17 Ha"),
        ("c", "050", "aPZ4.T17|bHa|aPS3570.A5|bH3", "PZ4.T17 Ha"),
        ("c", "082", "a823/.914|aB|qDLC|223", "823/.914"),
        ("y", "050", "aPZ4.T17", None),
        ("c", "099", "aJ|aFIC|aPYM", "J FIC PYM"),
        ("c", "090", "fREF|a QA76  .73|b.C15|xTorn", "REF QA76 .73 .C15"),
        ("c", "852", "aDLC|bmain|kFolio|hTR647|i.A3|mVault|p3901|zAsk", "Folio TR647 .A3 Vault"),
        ("c", "852", "bmain|xTorn", None),
    ],
)
def test_only_what_is_on_the_spine_is_shown(group, tag, subfields, display):
    number = read(field(tag, *subfields.split("|"), group=group))
    assert (number and number.display) == display


def test_an_852_is_read_alike_from_subfields_and_from_marks():
    marked = {"fieldTag": "c", "marcTag": "852", "content": "|bmain|hTR647|i.A3|kFolio|mVault"}
    number = read(marked)
    assert number == read(field("852", "hTR647", "i.A3", "kFolio", "mVault", group="c"))
    assert (number.prefix, number.number, number.suffix) == ("Folio", "TR647 .A3", "Vault")


def test_a_long_run_of_spaces_is_read_at_once():
    spaces = " " * 1_000_000  # hours, if each space were tried as the start of a mark
    assert CallNumber.parse(f"QA76{spaces}.5 |b .B3").cutter == ".B3"
