import pytest

from benchmarks.soak import soak


@pytest.mark.slow
@pytest.mark.parametrize("cron", [False, True], ids=["service", "cron"])
def test_a_short_soak_ends_equal_to_the_source(database_url, wall_clock, cron):
    quick = {"ADAPTER_WINDOW_LENGTH": "2s", "ADAPTER_WINDOW_INTERVAL": "1s"}
    quick["ADAPTER_DEEP_AUDIT_INTERVAL"] = "2.5s"
    result = soak(
        database_url,
        records=400,
        edits=900,
        kills=4,
        cron=cron,
        ADAPTER_AUDIT_INTERVAL="1s",
        **quick,
    )
    assert result.passed, result
    assert result.faults > 0
