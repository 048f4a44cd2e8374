from benchmarks.soak import soak


def test_a_short_soak_ends_equal_to_the_source(database_url):
    result = soak(database_url, records=500, edits=900, kills=3, seed=1)
    assert result.passed, result
    assert result.faults > 0
