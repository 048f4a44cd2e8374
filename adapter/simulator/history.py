"""A library's past: which records it made, linked, changed and deleted, and when."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from random import Random

from adapter.simulator.records import Record

# Fixed, so that a seed gives the same catalogue on any day.
_OPENING = datetime(1999, 3, 1, 9, tzinfo=UTC).timestamp()
_BULK_LOAD = datetime(2024, 11, 5, 2, tzinfo=UTC).timestamp()
_LAST_CHANGE = datetime(2025, 6, 30, tzinfo=UTC).timestamp()

_FIRST_ID = 1_000_001


def lived_in(total: int, seed: int) -> dict[str, list[Record]]:
    """With stubs, suppressed records, bound-withs, and ids of six, seven and eight digits."""
    random, counts = Random(seed), _counts(total)
    return {type: list(_lived_in(type, counts, random)) for type in counts}


def uniform(total: int, seed: int) -> dict[str, list[Record]]:
    """Live records with consecutive ids, two in five of them from the bulk load."""
    random, counts = Random(seed), _counts(total)
    links = [(_FIRST_ID + n,) for n in range(counts["bibs"])]
    return {
        type: [
            Record(
                _FIRST_ID + n,
                created,
                updated,
                () if type == "bibs" else links[int(random.random() * len(links))],
            )
            for n, (created, updated) in enumerate(_dates(count, random, loaded=2))
        ]
        for type, count in counts.items()
    }


def _counts(total: int) -> dict[str, int]:
    bibs = max(total * 30 // 100, min(total, 1))
    holdings = orders = total * 4 // 100
    items = total - bibs - holdings - orders
    return {"bibs": bibs, "items": items, "holdings": holdings, "orders": orders}


def _lived_in(type: str, counts: dict[str, int], random: Random) -> Iterator[Record]:
    count, bib_ids = counts[type], range(_FIRST_ID, _FIRST_ID + counts["bibs"])
    for n, (created, updated) in enumerate(_dates(count, random, loaded=1)):
        id = (100_001 if type == "orders" else _FIRST_ID) + n
        if type == "items" and n >= count * 0.9:
            id = 10_000_000 + n - int(count * 0.95)
        if random.random() < 0.05:
            latest = datetime.fromisoformat(updated.decode()).timestamp()
            day = _stamp(random.uniform(latest, _LAST_CHANGE))[:10]
            yield Record(id, created, updated, deleted=day)
            continue
        links = 0 if type == "bibs" else random.randint(2, 6) if random.random() < 0.03 else 1
        bibs = tuple(random.sample(bib_ids, min(links, len(bib_ids))))
        revision = random.choice((1, 3, 5, 7, 8))
        yield Record(id, created, updated, bibs, revision, suppressed=random.random() < 0.03)


def _dates(count: int, random: Random, loaded: int) -> Iterator[tuple[bytes, bytes]]:
    """Creation and update times in order of id. `loaded` in every five share one second."""
    bulk_load = _stamp(_BULK_LOAD)
    batch = count // 5000 + 1  # a large library catalogues in batches, which saves memory too
    for first in range(0, count, batch):
        made = _OPENING + (_BULK_LOAD - _OPENING) * first / count
        created = _stamp(made)
        for n in range(first, min(first + batch, count)):
            if n % 5 >= 5 - loaded:
                yield created, bulk_load
            else:
                yield created, _stamp(made + (_LAST_CHANGE - made) * random.random() ** 2)


def _stamp(seconds: float) -> bytes:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds)).encode()
