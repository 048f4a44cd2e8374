"""The collection by location, material and use, from its running totals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from sqlalchemy import ColumnElement, Connection, select

from adapter.reports.tables.totals import USE_BANDS
from adapter.store.report_schema import collection, items
from adapter.store.streaming import AnyRow


@dataclass
class Share:
    code: str
    name: str = ""
    by_use: list[int] = field(default_factory=lambda: [0] * len(USE_BANDS))
    cents: int = 0

    @property
    def count(self) -> int:
        return sum(self.by_use)


@dataclass(frozen=True)
class Collection:
    whole: Share
    locations: list[Share]  # the largest first
    materials: list[Share]


def is_at(code: str | None, starts: Sequence[str]) -> bool:
    """A branch is the start of its location codes. With none given, anywhere will do."""
    return not starts or (code or "").lower().startswith(tuple(s.lower() for s in starts))


def location_codes(connection: Connection, starts: Sequence[str] = ()) -> list[str]:
    """Those that have items, in order. Items with no location are under the empty code."""
    codes = connection.scalars(select(collection.c.location_code).distinct())
    return sorted(code for code in codes if is_at(code, starts))


def each_location(connection: Connection, starts: Sequence[str] = ()) -> list[ColumnElement[bool]]:
    """A condition for each, in order, under which an index gives the items in shelf order."""
    codes = location_codes(connection, starts)
    return [items.c.location_code == code for code in ([None, *codes] if "" in codes else codes)]


def read_collection(connection: Connection, starts: Sequence[str] = ()) -> Collection:
    rows = [r for r in connection.execute(select(collection)) if is_at(r.location_code, starts)]
    return Collection(
        next(iter(_shares(rows, lambda row: ("", ""))), Share("")),
        _shares(rows, lambda row: (row.location_code, row.location_name)),
        _shares(rows, lambda row: (row.material_type_code, row.material_type_value)),
    )


def _shares(rows: list[AnyRow], named: Callable[[AnyRow], tuple[str, str | None]]) -> list[Share]:
    shares: dict[str, Share] = {}
    for row in rows:
        code, name = named(row)
        share = shares.setdefault(code, Share(code))
        share.name = share.name or name or ""
        share.by_use[USE_BANDS.index(row.least_uses)] += row.item_count
        share.cents += row.cents
    return sorted(shares.values(), key=lambda share: (-share.count, share.code))
