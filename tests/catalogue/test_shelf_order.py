from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapter.catalogue.shelf_order import shelf_key

SOME_TEXT = st.lists(st.sampled_from("QAJ v019.:/+é\0中𠀀٣²")).map("".join)
SHELVES = {
    "LC": "Q180; QA9; QA76 .A1; QA76.6; QA76.73 .C15; QA76.73 .C15 1999; QA76.73 .C15 2004 v.2; "
    "QA76.73 .C15 2004 v.10; QA76.73 .C15 A3; QA76.73.C153; QA76.73 .C2; QA76.9; QA171; QB1",
    "Dewey": "005.133; 005.2; 813; 813 ADA; 813.54 K58; 813.54 K58a; 813.54 K585; 813.54 K6; "
    "813/.55; 813.6 ADA; 813.6 ADAMS; 813.6 BEL",
    "SuDoc": "A 13.2:T 73/4; E 9.2:B 4; E 9.2:B 12; E 9.2/3:A 1; E 9.17:5; E 10.1:; Y 4.AG 8/1:9",
    "local": "DVD 99; DVD 123; DVD 1234; GC/9/34; GC/105/4; GC/105/34; *OVO 86-200; *OVO 86-1818; "
    "SCI FI G; sci fi h",
    "prefixes": "J 005.133; 005.2; BIG 813.54 K58; J 813.54 K6; YA 813.6 ADA; J 301 .K3; "
    "REF QA9; QA76 .A1; REF QA76 .A1; MAP ROOM QA76.6 .B2; REF QA171",
    "bare captions": "QA9 .A1 v2; QA9 .A1 v10; QB1 no9; QB1 no10",
    "LC with a colon": "QA1.A5 1990:2; QA1.A5 v.2; QA1.A5 v.2:no.3; QA1.A5 v.10:1; QA2; "
    "Y 4.AR 5/2 A:997; Y 4.V 64/3:1",
    "spaced cutters": "QA76 .C15; QA76 .C 16; QA76 .C2; QA76 .C 3",
    "a long run of discs": "CD 99; CD 9999; CD 10000; CE 1",
    "schemes": "999.9; A1; Z999; A 1.1:; AARDVARK; ",
}


@pytest.mark.parametrize("shelf", SHELVES.values(), ids=SHELVES)
def test_call_numbers_sort_as_they_stand(shelf):
    assert [(a, b) for a, b in pairwise(shelf.split("; ")) if shelf_key(a) >= shelf_key(b)] == []


def test_volume_comes_after_the_whole_call_number_and_then_copy():
    shelf = [
        ("QA9", None, 1),
        ("QA9", "v.2", 2),
        ("QA9", "v.2", 10),
        ("QA9", "v.2 pt.1", 1),
        ("QA9", "V. 10", 1),
        ("QA9 1999", "v.1", 1),
    ]
    assert [(a, b) for a, b in pairwise(shelf) if shelf_key(*a) >= shelf_key(*b)] == []


def test_spacing_and_case_change_nothing():
    assert shelf_key("qa 76.73.c15") == shelf_key("QA76.73 .C15")


@settings(max_examples=50)
@given(SOME_TEXT, SOME_TEXT, st.integers(1, 900))
def test_any_text_has_a_key_that_an_index_can_hold(call_number, volume, times):
    assert len(shelf_key(call_number * times, volume * times, -5).encode()) < 2000
