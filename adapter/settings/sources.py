"""Finds settings: a flag beats the environment, which beats .env, which beats the TOML file."""

import difflib
import io
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dotenv.parser import parse_stream
from pydantic import ValidationError

from adapter.errors import InputError
from adapter.files.textfile import check_guess, read_settings_file
from adapter.settings.values import Settings, is_off, variable

_FIELDS = {variable(field): field for field in Settings.model_fields}
# Two ways to say one thing: either, in a stronger source, replaces both in a weaker one.
_TWINS = (
    {"sierra_api_url", "sierra_api_host"},
    {"sierra_api_key", "sierra_api_key_file"},
    {"sierra_api_secret", "sierra_api_secret_file"},
)


def load_settings(config: str | Path | None = None, **flags: object) -> Settings:
    """Read every source. `flags` are named as the fields of Settings; None means not given."""
    dotenv = _read_dotenv(Path(".env"))
    config = config or os.environ.get("ADAPTER_CONFIG") or dotenv.get("ADAPTER_CONFIG")
    sources = {
        str(config): _read_toml(config) if config and not is_off(config) else {},
        ".env": _by_field(dotenv),
        "the environment": _by_field(os.environ),
        "the command line": flags,
    }
    values: dict[str, Any] = {}
    origins: dict[str, str] = {}
    for origin, source in sources.items():
        given = {f: v.strip() if isinstance(v, str) else v for f, v in source.items()}
        given = {field: value for field, value in given.items() if value not in (None, "")}
        replaced = {field for twins in _TWINS if twins & given.keys() for field in twins}
        values = {f: value for f, value in values.items() if f not in replaced} | given
        origins |= dict.fromkeys(given, origin)
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError("\n".join(_explain(error, origins))) from None


def _by_field(variables: Mapping[str, str]) -> dict[str, Any]:
    return {field: variables[name] for name, field in _FIELDS.items() if name in variables}


def _read_dotenv(path: Path) -> dict[str, str]:
    if not path.is_file():
        return {}
    variables = {}
    text, guessed = read_settings_file(path)
    for binding in parse_stream(io.StringIO(text)):
        where = f"{path}, line {binding.original.line}"
        if binding.error:
            raise InputError(f"{where}: not readable. Write NAME=value, and close any quotes.")
        name = (binding.key or "").upper()
        # Other programs share this file, so only a near miss of one of our names is a mistake.
        if name.startswith(("ADAPTER_", "SIERRA_")) and name not in _FIELDS:
            for close in difflib.get_close_matches(name, _FIELDS, n=1, cutoff=0.9):
                raise InputError(f"{where}: {name} is not a setting. Did you mean {close}?")
        variables[name] = binding.value or ""
        if guessed and (name in _FIELDS or name == "ADAPTER_CONFIG"):
            check_guess(variables[name], f"{path}: {name}")
    return variables


def _read_toml(path: str | Path) -> dict[str, Any]:
    text, guessed = read_settings_file(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write each setting as name = "value".'
        ) from None
    values = {}
    for key, value in _flatten(document):
        field = key.lower().replace("-", "_").removeprefix("adapter_")
        if field not in Settings.model_fields:
            close = difflib.get_close_matches(field, Settings.model_fields, n=1)
            hint = f"Did you mean {close[0]}?" if close else "See docs/settings.md for the list."
            raise InputError(f"{path}: {key} is not a setting. {hint}")
        if guessed:
            check_guess(str(value), f"{path}: {key}")
        values[field] = value
    return values


def _flatten(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """`api_url` under `[sierra]` is `sierra_api_url`; likewise `[adapter]`."""
    for key, value in document.items():
        if key.lower() in ("sierra", "adapter") and isinstance(value, dict):
            yield from ((f"{key}_{inner}", item) for inner, item in value.items())
        else:
            yield key, value


def _explain(error: ValidationError, origins: dict[str, str]) -> Iterator[str]:
    for problem in error.errors():
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        if problem["loc"]:
            field = str(problem["loc"][0])
            message = f"{variable(field)}, from {origins[field]}: {message.rstrip('.')}."
        yield message
