"""The options that several reports have, and the kinds of value that options take."""

import re
from datetime import UTC, datetime, tzinfo

from adapter.errors import InputError
from adapter.ids import type_name
from adapter.model import RECORD_TYPES
from adapter.reports.lists.report import Option
from adapter.times import minutes_slip, parse_when


def _codes(name: str, label: str, plural: str, help: str) -> Option:
    return Option(name, label, help, "CODE", plural=plural, codes=name)


LOCATION = _codes("location", "Location", "locations", "A location's name, or how codes start.")
STATUS = _codes("status", "Status", "statuses", "Only these statuses, by code or name.")
MATERIAL = _codes("material", "Material", "materials", "Only these materials, by code or name.")
ITEM_TYPE = _codes("item-type", "Item type", "item_types", "Only these, by number or name.")
FROM = Option("from", "List", "Barcodes or record ids.", "FILE")
TYPE = Option(
    "type",
    "Record type",
    "By default, bibs.",
    "TYPE",
    lambda text, _: type_name(text),
    choices=tuple(RECORD_TYPES),
)


def when(text: str, zone: tzinfo) -> datetime:
    return parse_when(text, datetime.now(UTC), zone)


def long_ago(name: str, label: str, help: str) -> Option:
    """A time that is days or years back, so that `18m` can only be a slip."""

    def read(text: str, zone: tzinfo) -> datetime:
        if slip := minutes_slip(text):
            raise InputError(slip)
        return when(text, zone)

    return Option(name, label, help, "WHEN", read)


def number(name: str, label: str, help: str, *, required: bool = False) -> Option:
    def read(text: str, _: tzinfo) -> int:
        if not re.fullmatch("[0-9]{1,10}", text.strip()) or int(text) > 10**9:
            raise InputError(f"{name} must be a whole number from 0 to {10**9:,}, not {text!r}.")
        return int(text)

    return Option(name, label, help, "N", read, required=required)
