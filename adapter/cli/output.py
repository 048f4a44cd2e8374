"""How commands print. Data goes to standard output, and words for a person to standard error."""

import sys
from collections.abc import Iterable, Sequence

from msgspec.json import encode


def say(message: str) -> None:
    print(message, file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def print_json(value: object) -> None:
    print(encode(value).decode())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain columns that grep and awk can read, with numbers to the right."""
    body = list(rows)
    numeric = [isinstance(cell, int) for cell in body[0]]
    lines = [header, *([f"{c:,}" if isinstance(c, int) else str(c or "") for c in r] for r in body)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())
