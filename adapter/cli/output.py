"""How commands print. Data goes to standard output, and words for a person to standard error."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from msgspec.json import encode

from adapter.process.system import terminal_width

_COMMAND = re.compile(r"`[^`\n]*`|(?:(?<=: )|(?<=  ))sierra-adapter .*")


def say(message: str) -> None:
    width = terminal_width(2)
    print(_wrapped(message, width) if width else message, file=sys.stderr)


def screen_width() -> int:
    """A pipe has no limit, so that grep sees whole lines."""
    return shutil.get_terminal_size(fallback=(sys.maxsize, 0)).columns


def one_line(text: str, longest: int = 1000) -> str:
    """With nothing in it that a terminal would obey."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: longest + 1])
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def print_json(value: object) -> None:
    """In UTF-8, whatever the locale."""
    sys.stdout.buffer.write(encode(value) + b"\n")
    if sys.stdout.line_buffering:
        sys.stdout.buffer.flush()


def print_wrapped(text: str, *, first: str = "", indent: int = 2) -> None:
    print(_wrapped(text, screen_width(), first, indent), flush=True)


def _wrapped(text: str, width: int, first: str = "", indent: int = 0) -> str:
    """No path, address or command is broken, so that each can still be copied."""
    wrapper = textwrap.TextWrapper(
        width, first, " " * indent, break_long_words=False, break_on_hyphens=False
    )
    glued = _COMMAND.sub(lambda command: command[0].replace(" ", "\0"), text)
    return "\n".join(map(wrapper.fill, glued.split("\n"))).replace("\0", " ")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(*table_lines(header, rows), sep="\n")


def table_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Plain columns that grep and awk can read, with numbers to the right."""
    body = list(rows)
    numeric = [isinstance(cell, int) for cell in body[0]]
    lines = [header, *([f"{c:,}" if isinstance(c, int) else str(c or "") for c in r] for r in body)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= screen_width() else " "
    return [
        gap.join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(line, widths, numeric, strict=True)
        ).rstrip()
        for line in lines
    ]
