"""Reads a JSON value as a column's type. Each reader raises if the value does not fit."""

import math
from collections.abc import Callable
from datetime import date, datetime
from typing import Any, TypeVar

from adapter.catalogue.fields import unpadded
from adapter.times import read_utc

T = TypeVar("T")
_LONGEST_CODE = 100  # codes are indexed, and PostgreSQL refuses a very long key
_FIRST_DAY = date(1000, 1, 1)


def number(value: Any) -> float:
    if not math.isfinite(found := float(value)):
        raise ValueError
    return found


def integer(value: Any) -> int:
    if abs(found := number(value)) > 2**53 or not found.is_integer():
        raise ValueError
    return int(found)


def flag(value: Any) -> bool:
    if value not in ("true", "false") and not isinstance(value, bool):
        raise TypeError
    return value in (True, "true")


def time(value: Any) -> datetime:
    moment = read_utc(value)
    if not _FIRST_DAY <= moment.date() < date.max:  # a time zone could take it out of range
        raise ValueError
    return moment


def day(value: Any) -> str:
    return datetime.fromisoformat(value).date().isoformat()


def code(value: Any) -> str:
    if len(text := unpadded(value) or "") > _LONGEST_CODE:
        raise ValueError
    return text


def or_none(read: Callable[[Any], T], value: object) -> T | None:
    try:
        return None if value is None or value == "" else read(value)
    except (TypeError, ValueError, OverflowError):
        return None
