"""One line of what `check` prints."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    subject: str
    passed: bool
    detail: str
    warning: bool = False  # it works, but should be changed
