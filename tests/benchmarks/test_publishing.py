from benchmarks import publishing


def test_the_benchmark_measures_every_case(database_url):
    publishing.harvest(database_url, 100)
    figures = publishing.measure_copy(database_url)
    assert [timing.count for timing in figures.exports.values()] == [30, 30, 30]
    assert (figures.build.count, figures.slices["999"].count) == (100, 30)
    assert figures.reporting_bytes > 0
    assert "| every 856 of every bib |" in publishing.table(figures, figures)
