"""Reads a harvester's arguments, and says what is wrong with them in the protocol's terms."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Literal, NamedTuple

Code = Literal[
    "badArgument",
    "badResumptionToken",
    "badVerb",
    "cannotDisseminateFormat",
    "idDoesNotExist",
    "noRecordsMatch",
    "noSetHierarchy",
]
Arguments = Mapping[str, str]

TOKEN = "resumptionToken"


class OaiError(Exception):
    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class _Takes(NamedTuple):
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


_LIST = _Takes(("metadataPrefix",), ("from", "until", "set", TOKEN))
_VERBS = {
    "Identify": _Takes(),
    "ListMetadataFormats": _Takes(optional=("identifier",)),
    "ListSets": _Takes(optional=(TOKEN,)),
    "ListIdentifiers": _LIST,
    "ListRecords": _LIST,
    "GetRecord": _Takes(("identifier", "metadataPrefix")),
}
_NAME = "[A-Za-z0-9_.!~*'()-]+"
_SYNTAX = {"metadataPrefix": _NAME, "set": f"{_NAME}(:{_NAME})*"}
_DATE = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}(T([01][0-9]|2[0-3]):[0-9]{2}:[0-9]{2}Z)?")


def read_arguments(pairs: Sequence[tuple[str, str]]) -> Arguments:
    """The verb and its arguments. Only here are badVerb and badArgument raised."""
    verbs = [value for name, value in pairs if name == "verb"]
    if len(verbs) != 1 or (verb := verbs[0]) not in _VERBS:
        raise OaiError("badVerb", f"Give one verb, from {', '.join(_VERBS)}.")
    given, takes = dict(pairs), _VERBS[verb]
    if len(given) < len(pairs):
        raise OaiError("badArgument", "Give each argument only once.")
    for name, value in given.items():
        if name not in ("verb", *takes.required, *takes.optional):
            raise OaiError("badArgument", f"{verb} has no argument {name[:40]!r}. Leave it out.")
        if not re.fullmatch(_SYNTAX.get(name, "(?s).+"), value):
            raise OaiError("badArgument", f"{value[:40]!r} cannot be the value of {name}.")
    if TOKEN in given:
        if len(given) > 2:
            raise OaiError("badArgument", f"Give {TOKEN} with the verb and nothing else.")
    elif missing := [name for name in takes.required if name not in given]:
        raise OaiError("badArgument", f"{verb} needs {' and '.join(missing)}.")
    date_range(given)
    return given


def date_range(given: Arguments) -> tuple[int | None, int | None]:
    """The first and last second that are asked for, both included."""
    first, last = _second(given, "from", "T00:00:00Z"), _second(given, "until", "T23:59:59Z")
    if first is not None and last is not None:
        if len(given["from"]) != len(given["until"]):
            raise OaiError("badArgument", "Give from and until both as days, or both as seconds.")
        if first > last:
            raise OaiError("badArgument", "from is later than until. Swap them.")
    return first, last


def _second(given: Arguments, name: str, time_of_a_day: str) -> int | None:
    if name not in given:
        return None
    if match := _DATE.fullmatch(text := given[name]):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text if match[1] else text + time_of_a_day)
            return int(moment.timestamp())
    raise OaiError(
        "badArgument", f"Write {name} like 2024-03-01 or 2024-03-01T09:00:00Z, not {text[:40]!r}."
    )
