"""How long to wait before trying again."""

import random
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

LONGEST_RETRY_AFTER = 3600


@dataclass(frozen=True)
class Backoff:
    first: float
    longest: float

    def after(self, failures: int) -> float:
        """Seconds to wait: doubling, with jitter so that threads and replicas drift apart."""
        doubled = self.first * 2.0 ** min(failures - 1, 60)
        return min(doubled * random.uniform(1, 1.25), max(self.first, self.longest))


def retry_after(headers: Mapping[str, str]) -> float:
    """The seconds that a server asks for, by its own clock. 0 if it asks for none."""
    text = headers.get("Retry-After", "")
    seconds = float(text) if text.replace(".", "", 1).isdecimal() else 0
    if until := http_date(text):
        now = http_date(headers.get("Date", "")) or datetime.now(UTC)
        seconds = (until - now).total_seconds()
    return min(seconds, LONGEST_RETRY_AFTER)


def http_date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC) if date.year < 9000 else None
