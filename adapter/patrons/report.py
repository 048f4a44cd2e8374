"""What happened to a file's patrons, told by place and field and never by person."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Problem(NamedTuple):
    unit: str  # "line", or "row" in a spreadsheet
    number: int
    field: str
    reason: str
    skipped: bool  # otherwise a warning

    def __str__(self) -> str:
        outcome = "patron skipped" if self.skipped else "warning"
        return f"{self.unit} {self.number}: {outcome}: {self.field}: {self.reason}"


@dataclass
class Report:
    """Counts, and passes each problem on at once: a bad file can have millions."""

    on_problem: Callable[[Problem], object] = lambda problem: None
    unit: str = "line"
    read: int = 0
    skipped: int = 0
    duplicates: int = 0
    warnings: int = 0

    def warn(self, number: int, field: str, reason: str) -> None:
        self.warnings += 1
        self.on_problem(Problem(self.unit, number, field, reason, skipped=False))

    def skip(self, number: int, field: str, reason: str) -> None:
        self.skipped += 1
        self.on_problem(Problem(self.unit, number, field, reason, skipped=True))

    def __str__(self) -> str:
        summary = (
            f"Patrons: {self.read:,} read, {self.skipped:,} skipped, "
            f"{self.duplicates:,} dropped as duplicates."
        )
        return f"{summary} Warnings: {self.warnings:,}." if self.warnings else summary
