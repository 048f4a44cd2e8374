"""Every form of a Sierra record id. Pure: what it must know of a site is passed in.

>>> parse(".b12345672").weak_key
'b1234567'
"""

from adapter.ids.reading import detect, parse, readings, type_warning
from adapter.ids.record import (
    LETTERS,
    CampusLookup,
    Form,
    IdError,
    RecordId,
    check_digit,
    type_name,
)
from adapter.ids.spelling import SYSTEMS, Site, describe, speller

__all__ = [
    "LETTERS",
    "SYSTEMS",
    "CampusLookup",
    "Form",
    "IdError",
    "RecordId",
    "Site",
    "check_digit",
    "describe",
    "detect",
    "parse",
    "readings",
    "speller",
    "type_name",
    "type_warning",
]
