"""How options are shown in --help, and how loosely what is typed is read."""

from typing import Any

from typer import BadParameter
from typer.core import TyperArgument, TyperOption

_SINGULARS = ("bib", "item", "holding", "order")
_PLACEHOLDERS = {"bool": "", "int": "N", "float": "N", "Path": "FILE"}
_format_message = BadParameter.format_message
_WIDEST = 20  # any more, and Rich breaks a word at 80 columns


def usual_spelling(word: str) -> str:
    """For commands, options and choices: `Item` is `items`, and `CSV` is `csv`."""
    word = word.lower()
    return f"{word}s" if word in _SINGULARS else word


def hide_python_types() -> None:
    """Typer prints <bool> and <list[str]> in --help, and has no switch for that.

    Nor has it one for the "Value error, " that starts its refusal of a choice.
    """
    BadParameter.format_message = _without_python_error  # type: ignore[method-assign]
    TyperOption.display_type = TyperArgument.display_type = _placeholder  # type: ignore[assignment, method-assign]


def _without_python_error(self: BadParameter) -> str:
    self.message = self.message.removeprefix("Value error, ")
    return _format_message(self)


def _placeholder(self: TyperOption | TyperArgument, ctx: Any) -> str:
    if choices := self.type_descriptor.choices:
        text = "|".join(map(str, choices))
        return text if len(text) <= _WIDEST else text.replace("|", "|\n")
    return "" if isinstance(self, TyperArgument) else _PLACEHOLDERS.get(self.bare_type(), "TEXT")
