"""Estimates how many records a type has. Sierra gives no totals, and a far `offset` is costly.

Ids come in runs, with wide gaps between. Each request lists a few ids from some point on, which
shows how dense they are there. The next goes into the stretch that is most in doubt.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import sqrt

from adapter.sierra.query import HIGHEST_NUMBER

_EDGE = 40  # ids that tell the density at one end of a page
_CLOSE_ENOUGH = 0.15


@dataclass(frozen=True)
class _Stretch:
    """Ids that have not been listed, with the share of them that is in use at each end."""

    first: int
    last: int
    below: float
    above: float

    @property
    def length(self) -> int:
        return self.last - self.first + 1

    @property
    def ends_a_run(self) -> bool:
        return self.above < self.below / 8

    @property
    def doubt(self) -> float:
        """In records."""
        return self.length * (abs(self.below - self.above) + max(self.below, self.above) / 4)

    def middle(self, counted: float) -> int:
        """Where a run ends, this halves the ratio of the highest total to the lowest."""
        if not self.ends_a_run:
            return self.first + self.length // 2
        behind = counted / self.below
        return min(self.last, self.first + int(sqrt(behind * (behind + self.length)) - behind))

    def records(self, counted: float) -> float:
        if self.ends_a_run:
            return (self.middle(counted) - self.first) * self.below
        return self.length * (self.below + self.above) / 2


def count(first_ids: list[int], listing: Callable[[int, int], list[int]], most: int) -> int | None:
    """From the lowest ids, and `most` pages of ids in a range. None if that leaves it too vague."""
    listed, size = len(first_ids), min(len(first_ids), 2 * _EDGE)
    stretches = [_Stretch(first_ids[-1] + 1, HIGHEST_NUMBER, _density(first_ids[-_EDGE:]), 0)]
    while True:
        counted = listed + sum(it.records(0) for it in stretches if not it.ends_a_run)
        total = listed + sum(it.records(counted) for it in stretches)
        worst = max(stretches, key=lambda it: it.doubt, default=None)
        if not worst or worst.doubt < _CLOSE_ENOUGH * total:
            return round(total)
        if not most:
            vague = sum(it.length * it.below for it in stretches if it.ends_a_run) > 3 * counted
            return None if vague else round(total)
        most -= 1
        stretches.remove(worst)
        ids = listing(start := worst.middle(counted), worst.last)
        listed += len(ids)
        if start > worst.first:
            near = ids[:_EDGE]
            density = len(near) / (near[-1] - start + 1) if near else 0
            stretches.append(_Stretch(worst.first, start - 1, worst.below, density))
        if len(ids) >= size and ids[-1] < worst.last:
            stretches.append(_Stretch(ids[-1] + 1, worst.last, _density(ids[-_EDGE:]), worst.above))


def _density(ids: list[int]) -> float:
    """Without the widest gap, which may be the one between two runs."""
    gaps = sorted(later - earlier for earlier, later in pairwise(ids))[:-1]
    return len(gaps) / sum(gaps) if gaps else 1
