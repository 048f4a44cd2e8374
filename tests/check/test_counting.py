from bisect import bisect_left, bisect_right
from random import Random

import pytest

from adapter.check.counting import count

CATALOGUES = {
    "small": [range(1_000_001, 1_000_400)],
    "one run": [range(1_000_001, 5_800_000)],
    "a later run of eight digits": [range(1_000_001, 1_200_000), range(10_000_000, 13_000_000)],
    "a short last run": [range(1_000_001, 3_000_000), range(40_000_000, 40_000_300)],
    "a short first run": [range(100_001, 100_300), range(1_000_001, 3_000_000)],
    "thinned by purges": [range(1_000_001, 1_010_000), range(1_010_000, 9_000_000, 20)],
    "random": [sorted(Random(1).sample(range(1_000_001, 2_000_000), 50_000))],
}


def counted(runs, most):
    def listing(first, last, size=80):
        asked.append(first)
        parts = (run[bisect_left(run, first) : bisect_right(run, last)][:size] for run in runs)
        return [id for part in parts for id in part][:size]

    asked = []
    found = count(listing(0, 10**8, 250), listing, most)
    assert len(asked) - 1 <= most
    return found


@pytest.mark.parametrize("runs", CATALOGUES.values(), ids=CATALOGUES)
def test_a_dozen_requests_count_within_a_factor_of_two(runs):
    assert 0.5 < counted(runs, 12) / sum(map(len, runs)) < 2


def test_too_few_requests_give_no_figure():
    assert counted(CATALOGUES["one run"], 1) is None
