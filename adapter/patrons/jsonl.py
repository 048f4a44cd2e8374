"""Patrons from JSON objects, one a line."""

import difflib
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import msgspec

from adapter.files.spreadsheet import plain_number
from adapter.patrons.blocks import Line
from adapter.patrons.damage import undamaged
from adapter.patrons.dateorder import DATE, DateOrder, readings_of
from adapter.patrons.patron import FIELDS, Patron, PatronError
from adapter.patrons.report import Report
from adapter.patrons.standins import StandIns, fill

KEYS = (*FIELDS, "fingerprint")
_FIELD_TYPES = msgspec.structs.fields(Patron)
REQUIRED = tuple(field.name for field in _FIELD_TYPES if field.required)
_EXPECTED = {
    "patron_type": "a number from 0 to 255",
    "patron_expiration_date": "a date written YYYY-MM-DD",
    **dict.fromkeys(("address", "address2", "department", "notes"), 'a list, like ["a", "b"]'),
    **dict.fromkeys(("custom_fields", "extra"), 'lists by name, like {"k": ["a", "b"]}'),
}


def read_objects(
    lines: Iterable[Line], report: Report, order: DateOrder, sources: StandIns
) -> Iterator[tuple[int, Patron]]:
    for number, line in lines:
        if not line.strip():
            continue
        try:
            values = decode(line.strip(), "JSON")
            if not isinstance(values, dict):
                raise PatronError("JSON", "not an object. Give one patron a line.")
            if isinstance(text := values.get(DATE), str):
                values[DATE] = order.choose(number, text, readings_of(text), guess=False)
            patron = build_patron(fill(values, sources))
            yield number, undamaged(patron, values.get("fingerprint"), partial(report.warn, number))
        except PatronError as error:
            report.skip(number, error.field, error.reason)


def decode(text: str, field: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (ValueError, RecursionError):
        expected = _EXPECTED.get(field, "one whole object on each line")
        raise PatronError(field, f"not valid JSON. Give {expected}.") from None


def build_patron(values: dict[str, Any]) -> Patron:
    """A patron from plain values. The library's own messages are not used: they quote input."""
    for key in values.keys() - KEYS:
        raise PatronError("key", f"one is not known, and its value would be lost. {advice(key)}")
    fields = {}
    for field in _FIELD_TYPES:
        if (value := values.get(field.name)) is None:
            if field.required:
                raise PatronError(field.name, "required, but missing. Fill it in.")
            continue
        try:
            fields[field.name] = msgspec.convert(_plain(field.name, value), field.type)
        except msgspec.ValidationError:
            expected = _EXPECTED.get(field.name, "text in quotation marks")
            raise PatronError(field.name, f"not readable. Give {expected}.") from None
    return Patron(**fields)


def _plain(key: str, value: Any) -> Any:
    """Other programs write 42 as "42" or 42.0."""
    if key == "patron_type" and isinstance(value, str | float):
        digits = plain_number(str(value).strip())
        return int(digits) if re.fullmatch("[0-9]{1,3}", digits) else value
    return value


def advice(unknown_key: str) -> str:
    close = difflib.get_close_matches(unknown_key[:100].lower(), KEYS, n=1)
    return f"Did you mean {close[0]}?" if close else "Remove it, or move it into custom_fields."
