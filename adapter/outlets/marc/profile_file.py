"""A profile as it is written: its TOML, its keys, and what each may hold."""

import re
import tomllib
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from importlib.resources import files
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from adapter.errors import InputError
from adapter.files.textfile import read_small_file
from adapter.outlets.marc.spelling import PRICE_FORMAT
from adapter.times import zone_name

BUILT_IN = ("sierra", "koha", "basic")
_MOST_PROBLEMS = 10
_EXPECTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": 'a list, like ["a", "b"]',
    "dict_type": "a table",
    "model_type": "a table",
}


def _like(pattern: str | re.Pattern[str], what: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"{text[:60]!r} is not {what}.")
        return text

    return AfterValidator(check)


def _one_or_more(wrap: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, dict) else wrap(value))


# A control character in a profile would break the structure of every record.
Text = Annotated[
    str, _like(r"[^\x00-\x1f\ufffe\uffff]{0,200}", "one line of at most 200 characters")
]
Tag = Annotated[str, _like("(?!000)[0-9]{3}", "a MARC tag. Write three digits, like 945")]
DataTag = Annotated[str, _like("(?!00)[0-9]{3}", "a tag with subfields. Use one from 010 to 999")]
Code = Annotated[str, _like("[a-z0-9]", "a subfield code. Use one small letter or digit")]
Number = Annotated[str, _like("[1-9][0-9]{0,2}", "a fixed field's number. Write one like 31")]
# Only directives that mean the same on every host: %s, for one, uses the host's time zone.
DateFormat = Annotated[
    Text,
    _like("[^%]*(?:%-?[aAbBdeFHIjmMpSTyYzZ%][^%]*)+", 'a date format. Write one like "%Y-%m-%d"'),
]
PriceFormat = Annotated[Text, _like(PRICE_FORMAT, 'a price format. Write zero, like "$0.00"')]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class SubfieldTable(_Table):
    sources: Annotated[list[Text], _one_or_more(lambda v: v if isinstance(v, list) else [v])] = (
        Field(alias="from", min_length=1, max_length=20)
    )
    repeat: bool = True
    codes: str | None = None
    date_format: DateFormat | None = None
    price_format: PriceFormat | None = None


Subfields = dict[Code, Annotated[SubfieldTable, _one_or_more(lambda value: {"from": value})]]


class ItemsTable(_Table):
    tag: DataTag
    subfields: Subfields


class HideTable(_Table):
    bibs: dict[Number, list[Text]] = {}
    items: dict[Number, list[Text]] = {}
    holdings: dict[Number, list[Text]] = {}


class ProfileFile(_Table):
    id_prefix: Text
    time_zone: Annotated[str, AfterValidator(zone_name)]
    date_format: DateFormat
    price_format: PriceFormat
    keep_padding: bool
    replace_stored: bool
    drop: list[Tag]
    hide: HideTable
    bibs: dict[DataTag, Subfields]
    items: ItemsTable
    codes: dict[str, dict[Text, Text]] = {}


def built_in_text(name: str) -> str:
    if name.lower() not in BUILT_IN:
        raise InputError(f"{name!r} is not a built-in profile. Choose from {', '.join(BUILT_IN)}.")
    return files(__package__).joinpath("profiles", f"{name.lower()}.toml").read_text("utf-8")


def read_profile_file(name: str) -> ProfileFile:
    """A built-in profile or a file, over the defaults that the profile `sierra` gives."""
    try:
        given = tomllib.loads(built_in_text(name) if name.lower() in BUILT_IN else _file_text(name))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid TOML: {error}. `sierra-adapter marc-profile` prints an example."
        ) from None
    merged = tomllib.loads(built_in_text("sierra"))
    for key, value in given.items():
        # One level deep: a file can change the items' tag alone, but replaces subfields as a whole.
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both else value
    try:
        return ProfileFile.model_validate(merged)
    except ValidationError as error:
        problems = [f"{name}: {_explain(dict(problem))}" for problem in error.errors()]
        raise InputError("\n".join(problems[:_MOST_PROBLEMS])) from None
    except ValueError:  # Python will not turn it into text
        raise InputError(f"{name} has a number with thousands of digits. Shorten it.") from None


def _file_text(name: str) -> str:
    if not re.search("[./-]", name):
        raise InputError(
            f"{name!r} is not a MARC profile. Choose from {', '.join(BUILT_IN)}, or name a file, "
            "like site.toml."
        )
    return read_small_file(name)


def _explain(problem: dict[str, Any]) -> str:
    where = [key for key in problem["loc"] if isinstance(key, str) and key != "[key]"]
    key = ".".join(where)[:100]
    if problem["type"] == "extra_forbidden":
        known = _keys_beside(where)
        close = get_close_matches(where[-1].lower(), known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"The keys here are {', '.join(known)}."
        return f"{key} is not a key of a profile. {remedy}"
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    if expected := _EXPECTED.get(problem["type"].replace("_parsing", "_type")):
        return f"{key} must be {expected}."
    return f"{key}: {problem['msg'].removeprefix('Value error, ').rstrip('.')}."


def _keys_beside(where: Sequence[str]) -> list[str]:
    tables: dict[str, type[_Table]] = {"": ProfileFile, "hide": HideTable, "items": ItemsTable}
    table = tables.get(".".join(where[:-1]), SubfieldTable)
    return [field.alias or name for name, field in table.model_fields.items()]
