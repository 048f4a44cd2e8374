"""The format's limits: 99,999 bytes for a record and 9,999 for a field."""

import pytest

from tests.outlets.marc.records import by_pymarc, by_yaz, field, untagged
from tests.pages import A, B, C, live


@pytest.mark.parametrize("flags", [(), ("--profile", "sierra")])
def test_a_bib_with_1500_items_keeps_as_many_as_fit(cli, copy, flags):
    copy.add("bibs", live(A, title="Long run"), live(B, title="Next"))
    item = {"bibIds": [A], "barcode": "3" * 14, "callNumber": "Périodiques, deuxième étage"}
    copy.add("items", *(live(str(2000000 + n), **item) for n in range(1500)))
    result = cli("export", "--format", "marc", *flags, env=copy.env)
    long, after = by_yaz(result.stdout, "marc")
    kept = [int(item["y"][-8:-1]) for item in long.get_fields("945")]
    assert (result.returncode, long["245"]["a"], after["245"]["a"]) == (1, "Long run", "Next")
    assert kept == list(range(2000000, 2000000 + len(kept)))
    assert 0 <= 99_999 - int(result.stdout[:5]) < 12 + len(long["945"].as_marc("utf-8"))
    assert f"b1000001x (bib {A})" in result.err
    assert f"left out {1500 - len(kept)} of its 1,500 items" in result.err
    assert len(copy.records(*flags[1:], format="marcxml")[0].get_fields("945")) == 1500


def test_an_item_too_long_for_a_field_costs_only_itself(copy):
    copy.add("bibs", live(A, title="Kelp"))
    long = live("2000001", bibIds=[A], varFields=[untagged("v", "v" * 10_000)])
    copy.add("items", long, live("2000002", bibIds=[A]))
    assert [item["y"][1:-1] for item in copy.record().get_fields("945")] == ["2000002"]
    assert "left out 1 of its 2 items" in copy.warnings[0]


def test_a_bib_too_large_even_alone_is_named_and_the_rest_are_written(cli, copy):
    copy.add(
        "bibs",
        live(A, varFields=[field("505", "a" + "x" * 9000)] * 12),
        live(B, varFields=[field("505", "a" + "é" * 4997 + "x")]),  # 10,000 bytes in all
        live(C, varFields=[field("505", "a" + "é" * 4997)]),
    )
    result = cli("export", "--format", "marc", env=copy.env)
    assert result.returncode == 1
    assert [id in result.err for id in (A, B, C)] == [True, True, False]
    assert [len(record["505"]["a"]) for record in by_pymarc(result.stdout, "marc")] == [4997]
    assert len(copy.records(format="marcxml")) == 3
