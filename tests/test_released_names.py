"""Programs written against a release keep working. Add lines to the list; change none."""

import inspect
from pathlib import Path
from pkgutil import resolve_name

import pytest

RELEASED = Path(__file__).with_name("released_names.txt").read_text().splitlines()


def spelling(parameter):
    """`name`, `name=` if it has a default, and `*name` if it must be given by keyword."""
    stars = {
        parameter.KEYWORD_ONLY: "*",
        parameter.VAR_KEYWORD: "**",
        parameter.VAR_POSITIONAL: "…",
    }
    return (
        stars.get(parameter.kind, "")
        + parameter.name
        + "=" * (parameter.default is not parameter.empty)
    )


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_a_released_name_still_takes_its_arguments(line):
    name, bracket, arguments = line.removesuffix(")").partition("(")
    found = resolve_name(name)
    if not bracket:
        return
    released = arguments.split(", ") if arguments else []
    now = [spelling(parameter) for parameter in inspect.signature(found).parameters.values()]
    by_position = [argument for argument in released if not argument.startswith("*")]
    assert now[: len(by_position)] == by_position
    assert {a.lstrip("*") for a in released} <= {a.lstrip("*") for a in now}
    required = {a.lstrip("*") for a in now if not a.endswith("=") and a[:2] != "**"}
    assert required <= {argument.lstrip("*") for argument in released}
