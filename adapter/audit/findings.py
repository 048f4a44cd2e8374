"""What an audit found."""

from collections.abc import Mapping
from datetime import datetime
from typing import ClassVar

import msgspec

from adapter.harvest.doubts import CONTENT, STUB_GONE

MOST_REMOVED_SHARE = 0.01
ALWAYS_REMOVABLE = 100
_EXAMPLES = 20


def too_many_gone(gone: int, held: int) -> bool:
    """That many suggest a wrong or ailing Sierra, so only a person may remove them."""
    return gone > max(ALWAYS_REMOVABLE, held * MOST_REMOVED_SHARE)


class Findings(msgspec.Struct):
    """For one record type."""

    DIFFERENCES: ClassVar = ("stale", "mislinked", "gone", "missing", "unreadable")

    checked: int = 0
    stale: int = 0  # another date, or with --deep other content
    mislinked: int = 0
    gone: int = 0  # in the copy, and not in Sierra even as a stub
    missing: int = 0  # in Sierra and in wanted time, and not in the copy
    unreadable: int = 0
    awaited: int = 0  # so recent that a coming window will bring it: no difference
    missed: int = 0  # of the stale and missing, those dated in time that polls had read
    repaired: int = 0
    refused: bool = False  # too many are gone to remove without --force
    examples: dict[str, list[str]] = {}

    def add(self, found: Mapping[int, str]) -> None:
        for id, reason in sorted(found.items()):
            name = {CONTENT: "stale", STUB_GONE: "gone"}.get(reason, reason)
            setattr(self, name, getattr(self, name) + 1)
            if name in self.DIFFERENCES and getattr(self, name) <= _EXAMPLES:
                self.examples.setdefault(name, []).append(str(id))

    @property
    def differences(self) -> int:
        return self.stale + self.mislinked + self.gone + self.missing + self.unreadable


class AuditReport(msgspec.Struct):
    time: datetime
    deep: bool
    repair: bool
    types: dict[str, Findings]

    @property
    def remaining(self) -> int:
        return sum(found.differences - found.repaired for found in self.types.values())

    @property
    def summary(self) -> str:
        checked = sum(found.checked for found in self.types.values())
        repaired = sum(found.repaired for found in self.types.values())
        left = {0: "no differences", 1: "1 difference"}.get(self.remaining)
        left = left or f"{self.remaining:,} differences"
        outcome = f"{repaired:,} repaired, {left} left" if repaired else left
        return f"{checked:,} records checked, {outcome}"
