from benchmarks.soak import soak


def test_a_short_soak_ends_equal_to_the_source(database_url):
    quick = {"ADAPTER_WINDOW_LENGTH": "6s", "ADAPTER_WINDOW_INTERVAL": "3s"}
    result = soak(database_url, records=500, edits=900, kills=3, seed=1, **quick)
    assert result.passed, result
    assert result.faults > 0
