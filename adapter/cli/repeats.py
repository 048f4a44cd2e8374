"""The rule for a flag that takes one value and is given twice, on any command."""

from collections import Counter
from functools import cache, partialmethod
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from adapter.cli.output import say


@cache
def warn_of_repeated_flags() -> None:
    """Typer silently keeps the last. It is not refused, since a script may do it to override."""
    for kind in (TyperCommand, TyperGroup):
        kind.parse_args = partialmethod(_warn_and_parse, kind.parse_args)  # type: ignore[assignment, method-assign]


def _warn_and_parse(command: Any, parse: Any, context: Any, words: list[str]) -> Any:
    *_, uses = command.make_parser(context).parse_args(list(words))
    for flag, count in Counter(uses).items():
        if count > 1 and isinstance(flag, TyperOption) and not (flag.multiple or flag.is_flag):
            say(f"Warning: {flag.opts[0]} takes one value, so only the last is used.")
    return parse(command, context, words)
