from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapter.catalogue.call_numbers import CallNumber, shelf_key

PIECES = [*"QAJ v019.:/+-#|(é\0中𠀀٣²", "599", "2004", "REF ", " .B2", "Jan", "vol", "Y 4.", "|k"]
SOME_TEXT = st.one_of(st.text(), st.lists(st.sampled_from(PIECES)).map("".join))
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
    "any prefix before Dewey": "DVD 005 KNU; SPA 005.1 KNU; DVD 599 ADA; KIDS DVD 599 B12; "
    "599 .B2; MP3 599 COX; DVD 599.75 BOR; (Blu-ray) 600 COX; J DVD 600 VOL 2004; 4K 601 ADA",
    "accession numbers": "DVD 99; DVD 599; DVD 599 2004; DVD 599a; DVD 599 disc 2; DVD 599 v.2; "
    "DVD 1234; MSS 99 Box 2; MSS 123 Box 4; MSS 1000 Box 1",
    "parts of an accession": "DVD 99; DVD 100; DVD 100 booklet; DVD 100 disc A; DVD 100 Guide; "
    "DVD 100 pt.A; DVD 100 suppl.; DVD 101; Film 99; Film 100 roll 2; Film 1000",
    "any prefix before LC": "*R-HIS DA30 .C55; *R-HIS DA30 .C6; Map Case G1019 1990 .R25; "
    "Map Case G1019 1990 .R3; Music ML 410 .B15 A1; Music ML 410 .B2 A1; Music ML 410.5 B2; "
    "Atlas PN1995 F15; 4to PN1995 F16; +PN1995 .F17; f PN1995 .F18; Atlas PN1995 F2; Atlas QA76.7",
    "a stated prefix": "|kAtlas|hG1019; G1019 .A1; |kCD 12|hG1019|i.B15; |hG1019|i.B2|kBox 3; "
    "G1020; |kDVD|h99; |kDVD|h599; DVD 600; |kDVD|h1234",
    "maps": "G3764.B6; G3764.B6 1990; G3764.B6A3; G3764.B6:2F35; G3764 .B6:2F35 1990 .U5; "
    "G3764.B6:2F4; G3764.B6:3A2; G3764.B62; G3764.C2; G3764.5 C2:2A1; G3765:2A1; H1",
    "other colons": "CD 12; CD 12:2; CD 13; QC1.A4; QC1.A5 suppl:3; QC1.A6; QC1.5 suppl:3; QC2",
    "SuDoc's letters first": "C 3.134:1; C 3.134/A:1; C 3.134/2:1; DOC C 3.134/2:2; I 19.2:W 29; "
    "I 19.2:12; I 19.2:950; I 19.2:1565; Y 3.N 88:10; Y 4.EN 2/1:C 14; Y 4. EN 3:1; Y 4.5:L 22",
    "SuDoc's years first": "A 1.2:F 7; A 1.2:F 7/990; A 1.2:F 7/990/2; A 1.2:F 7/2003; "
    "A 1.2:F 7/SUM; A 1.2:F 7/2; A 1.2:F 7/2/985; A 1.2:F 7/2/3; A 1.2:F 12; A 1.2:P-20/180; "
    "A 1.2:P-20/950",
    "hyphens": "LP 99; LP 411; LP-412; LP 412-2; LP 413; LP-1000",
    "Dewey without zeros": "5 .K3; 005.1 K3; 5.13 .K3; 61 K3; 150 .K3",
    "cutters alone": "92 R217m; 92 R25a; B R217m; B R25; B R25a; FIC S643 H3; FIC S65 A2; "
    "J B R217m; J B R25a",
    "volumes in the number": "813 MAR 2004; 813 NOV 1999; 813 UPD; 813 VOL 2004; 813 WIN 1990; "
    "AP2 .T5 Nov 2023; AP2 .T5 2023:Dec.; AP2 .T5 Jan 2024; AP2 .T5 v.1; AP2 .T5 vol. 2; "
    "AP2 .T5 v.3; FIC ADA v.1; FIC ADA Vol 2; FIC ADA v.3",
    "authors like captions": "813 BAND 2; 813 C; 813 T 15; 813 TOM 2; 813 UPD; FIC TOM 2; FIC UPD",
    "authors like parts": "DVD 599 GUI; DVD 599 PARTON; DVD 599 SUP; DVD 599 TOM A; 600",
    "formats like LC": "KIDS CD 599 ADA; KIDS CD 599.75 B67; KIDS CD 600 COX; DVD 600 ED5; 601",
    "schemes": "999.9; A1; Z999; A 1.1:; AARDVARK; ",
}
RUNS = {
    "months": "Nov 2023; Dec. 2023; 2024; Jan 2024; 2024 Feb; March, 2024; 4/2024; 2024-05; "
    "juin 2024; Sept./Oct. 2024",
    "short years": "Dec '99; Jan ’00; Feb 2000; Jan '01",
    "ranges": "1997:Jan.-Mar.; 1997:Apr.-June; July-Dec. 1997; Dec. 1997-Jan. 1998; 1998:Feb.",
    "days": "Dec 31, 2023; Jan 2, 2024; 9 Jan 2024; 1/10/2024; 2024:Jan.15; 20/1/2024; "
    "1st Feb 2024",
    "seasons": "v.4 Spring 1996; v.4 Summer 1996; v.4 Fall 1996; v.4 Winter 1996/97; "
    "v.4 (Spr. 1997); v.4 Autumn 1997; v.5 Spring 1990",
    "months with no year": "Jan.-Mar.; Apr./June; Summer; Oct",
    "spans of the alphabet": "A-Ak; Aug-Ban; Ban-Bo; Dec-Edu; Ele-Fa; Mar-Mo; Nov-Pe; Pi-Sum",
    "quarters": "Q3 2023; 4th quarter 2023; 2024:1st qtr.; Second Quarter, 2024; 2024 Q3; "
    "Qtr. 4 2024; 1st-2nd qtr 2025; 2025-Q3; 4Q 2025; Q1/Q2 2026; 2026Q3",
    "quarters of a volume": "v.4 Q4 1996; v.4 (1st qtr. 1997); v.4 Q2 1997; v.5 Q1 1990",
    "weekdays": "Sun 31 Dec 2023; Mon. Jan 1 2024; Tuesday, 2 January 2024; Jan 3, 2024; "
    "Thurs 1/4/2024; Fri, Jan 5, 2024; 2024:Jan.6 (Sat.); Thu Feb 1 2024; Sunday; Wed",
    "parts of a period": "Early Spring 2023; Late Spring 2023; Mid-May 2023; Summer 2023; "
    "late Dec. 2023; Mrz. 2024; Apr 2024",
    "numbers before dates": "v.4 no.2 Dec 1996; v.4 no.10 (Jan 1996); v.4:11 Jan 1996",
    "captions": "v.1; vol. 2; v. 3; Volume 4; 5; V6; v.6 no.1; v.6 #2; v.6 Number 3; v.6 nr.10; "
    "v.6 pt.1; v.6 Part 2; v.6 pt.3; Bd. 7; v.10; index; supp. 1; Supplement 2; suppl.3",
}


def key(text, volume=None, copy=None):
    return shelf_key(CallNumber.parse(text), volume, copy)


@pytest.mark.parametrize("shelf", SHELVES.values(), ids=SHELVES)
def test_call_numbers_sort_as_they_stand(shelf):
    assert [(a, b) for a, b in pairwise(shelf.split("; ")) if key(a) >= key(b)] == []


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_volumes_sort_as_they_were_published(run):
    assert [(a, b) for a, b in pairwise(run.split("; ")) if key("A1", a) >= key("A1", b)] == []


def test_volume_comes_after_the_whole_call_number_and_then_copy():
    shelf = [
        ("QA9", None, 1),
        ("QA9", "v.2", 2),
        ("QA9", "v.2", 10),
        ("QA9", "v.2 pt.1", 1),
        ("QA9", "V. 10", 1),
        ("QA9 1999", "v.1", 1),
    ]
    assert [(a, b) for a, b in pairwise(shelf) if key(*a) >= key(*b)] == []


def test_spacing_and_case_change_nothing():
    assert key("qa 76.73.c15") == key("QA76.73 .C15")


@settings(max_examples=300, derandomize=True)
@given(SOME_TEXT, SOME_TEXT, st.sampled_from([1, 1, 900]))
def test_any_text_has_a_key_that_an_index_can_hold(call_number, volume, times):
    found = key(call_number * times, volume * times, -5)
    assert 0 < len(found.encode()) < 2000
    assert "\0" not in found


@settings(max_examples=100, derandomize=True)
@given(st.lists(st.tuples(SOME_TEXT, SOME_TEXT, st.integers(0, 12)), max_size=8), st.randoms())
def test_the_order_is_total_and_keeps_a_call_numbers_volumes_together(items, random):
    """The databases compare bytes, and must get one order from whichever they start."""
    items += [(number, other, copy) for number, _, copy in items for _, other, _ in items[:2]]
    shelf = sorted(items, key=lambda item: key(*item).encode())
    random.shuffle(items)
    assert [key(*item) for item in shelf] == sorted(key(*item) for item in items)
    numbers = [key(number) for number, _, _ in shelf]
    assert numbers == sorted(numbers)
