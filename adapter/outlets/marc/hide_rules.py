"""Checks a profile's [hide] table, since a rule that matches nothing publishes records."""

import logging
import re

from adapter.catalogue.fixed_labels import numbers_of
from adapter.catalogue.public import HiddenCodes
from adapter.errors import InputError
from adapter.model import RECORD_TYPES
from adapter.outlets.marc.profile_file import HideTable

# Not structlog, which prints among the data on standard output until it is configured.
log = logging.getLogger(__name__)

_SEPARATED = re.compile(r"[^\s,;|/][\s,;|/]+[^\s,;|/]|\w[,;]")
_ONE_CHARACTER = (29, 31, 36, 37, 60, 88, 97, 108, 137, 159)  # BCODE3, ICODE2, status and the like
_LONGEST_CODE = 5  # a location's


def hidden_codes(table: HideTable, profile: str) -> HiddenCodes:
    """Refuses a rule that cannot match, and warns of one that is unlikely to."""
    rules = {
        type_name: {int(n): {code.rstrip(" ") for code in codes} for n, codes in hiding.items()}
        for type_name, hiding in table
    }
    for type_name, hiding in rules.items():
        for number, codes in hiding.items():
            where = f"{profile}: hide.{type_name}.{number}"
            _check_field(where, type_name, number)
            for code in sorted(codes):
                _check_code(where, type_name, number, code)
    return rules


def _check_field(where: str, type_name: str, number: int) -> None:
    if number in numbers_of(type_name):
        return
    for other in RECORD_TYPES:
        if number in numbers_of(other):
            raise InputError(
                f"{where}: fixed field {number} belongs to {other}, so it can hide no "
                f"{type_name}. Move the rule, or correct the number."
            )
    log.warning(
        f"{where}: {type_name} do not usually have a fixed field {number}, so this may hide "
        "nothing. Check the number with `sierra-adapter show`."
    )


def _check_code(where: str, type_name: str, number: int, code: str) -> None:
    if _SEPARATED.search(code):
        raise InputError(
            f"{where}: {code!r} is not one code, so it can hide no {type_name}. "
            'Give each code its own quotes, like ["s", "n"].'
        )
    longest = 1 if number in _ONE_CHARACTER else _LONGEST_CODE
    if len(code) > longest or re.search(r"[A-Z]|^ |.\*", code):
        log.warning(
            f"{where}: {code!r} is unlike Sierra's codes, so it may hide nothing. "
            "Write the code exactly as `sierra-adapter show` has it, not its name."
        )
