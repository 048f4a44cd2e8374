import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapter.catalogue.call_numbers import CallNumber, search_key, search_keys


def finds(typed, stored):
    return search_key(typed) in search_keys(CallNumber.parse(stored))


@pytest.mark.parametrize(
    "spellings",
    [
        "PR6045 .O72 W3; PR6045 O72 W3; pr6045.o72.w3; PR 6045. O72 W3.; \u200ePR6045O72W3",
        "|a823/.914|bPYM; 823.914 PYM; 823'.9'14 PYM; 823.9/14 Pym; 823′.914 .PYM",
        "J 005.13/3 K58; j005.133 k58",
        "973.7/092 LIN v.2:3; 973.7092 LIN v.2:3",
        "LP-412; LP 412; lp412; LP–412",
        "A 13.2:F 51/9; a13.2 f51/9",
        "*OVO 86-1818; OVO 86-1818",
    ],
)
def test_each_spelling_finds_every_other(spellings):
    alike = spellings.split("; ")
    assert [(a, b) for a in alike for b in alike if not finds(a, b)] == []


@pytest.mark.parametrize(
    "pair",
    [
        "QA7.65; QA76.5",
        "QA76.5; QA765",
        "GC/105/34; GC/10/534",
        "D 101.2/3:5; D 101.23:5",
        "D 101.2/3 A:5; D 101.23 A:5",
        "A 1.2:F 7/2; A 1.2:F 72",
        "DVD 599; 599",
        "REF QA76; J QA76",
        "***; +++",
    ],
)
def test_different_numbers_do_not_find_each_other(pair):
    one, other = pair.split("; ")
    assert (finds(one, other), finds(other, one)) == (False, False)


@pytest.mark.parametrize(
    ("stored", "typed"),
    [
        ("|kFolio|hTR647|i.A3|mVault", "TR647 A3; Folio TR647 .A3; TR647 .A3 Vault"),
        ("|kBox 3|h823/.914|iPYM", "823.914 PYM; Box 3 823.914 PYM; Box 3 823/.914 PYM"),
        ("|fREF|aFIC|bPYM", "FIC PYM"),
        ("|aKIDS DVD|a599|aADA", "599 ADA"),
        ("GPO Internet E 9.17:NREL", "E 9.17:NREL"),
    ],
)
def test_a_prefix_or_a_suffix_may_be_left_out(stored, typed):
    assert [text for text in typed.split("; ") if not finds(text, stored)] == []


@settings(max_examples=200, derandomize=True)
@given(st.text("QAJv019.:/-' ", min_size=1).filter(lambda text: any(map(str.isalnum, text))))
def test_case_and_spaces_never_count(text):
    assert search_key(text) == search_key(" ".join(text.swapcase()))
