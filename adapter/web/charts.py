"""Lays out the collection as bars, each divided by how much its items have been used."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

from adapter.reports.lists.collection import Collection, Share
from adapter.reports.tables.totals import USE_BANDS

MOST_BARS = 12
USE_LABELS = [
    "Never borrowed",
    *(f"{least} to {following - 1} uses" for least, following in pairwise(USE_BANDS[1:])),
    f"{USE_BANDS[-1]} or more uses",
]


@dataclass(frozen=True)
class Segment:
    band: int
    count: int
    start: float  # per cent of the longest bar
    width: float


@dataclass(frozen=True)
class Bar:
    label: str
    location: str  # the code that it leads to, if any
    count: int
    segments: list[Segment]


def charts(collection: Collection) -> dict[str, list[Bar]]:
    bands = range(len(USE_BANDS))
    by_use = [
        Share("", USE_LABELS[band], [count * (n == band) for n in bands])
        for band, count in enumerate(collection.whole.by_use)
    ]
    return {
        "By location": _bars(collection.locations, linked=True),
        "By material": _bars(collection.materials),
        "By use": _bars(by_use),
    }


def _bars(shares: list[Share], *, linked: bool = False) -> list[Bar]:
    if len(shares) > MOST_BARS:
        shares, rest = shares[: MOST_BARS - 1], shares[MOST_BARS - 1 :]
        added = list(map(sum, zip(*(share.by_use for share in rest), strict=True)))
        shares.append(Share("", f"{len(rest):,} others", added))
    scale = 100 / max([1, *(share.count for share in shares)])
    return [
        Bar(
            share.name or share.code or "Not known",
            share.code if linked else "",
            share.count,
            [
                Segment(band, count, round((end - count) * scale, 2), round(count * scale, 2))
                for band, (count, end) in enumerate(
                    zip(share.by_use, accumulate(share.by_use), strict=True)
                )
                if count
            ],
        )
        for share in shares
    ]
