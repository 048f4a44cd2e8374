"""How long to wait before trying again."""

import random
from dataclasses import dataclass


@dataclass(frozen=True)
class Backoff:
    first: float
    longest: float

    def after(self, failures: int) -> float:
        """Seconds to wait: doubling, with jitter so that threads and replicas drift apart."""
        doubled = self.first * 2.0 ** min(failures - 1, 60)
        return min(doubled * random.uniform(1, 1.25), max(self.first, self.longest))
