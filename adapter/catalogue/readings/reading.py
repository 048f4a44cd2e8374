"""What the readings of all four types share."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, Generic, TypeVar

from adapter.catalogue.call_numbers import call_number
from adapter.catalogue.fields import API_TWINS, Fields, unpadded
from adapter.catalogue.json_values import or_none, time
from adapter.ids.record import system_number

T = TypeVar("T")
_AMOUNT = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,15})?")


def stated(fields: Fields, number: int) -> str | None:
    """A fixed field, with its padding. Where the API has a field for the same, that one wins."""
    fixed = fields.fixed_value(number)
    path = API_TWINS[fields.record.type].get(number)
    if path and (twin := fields.named(path)) and twin != fixed:
        return fixed if twin.rstrip(" ") in ("", unpadded(fixed)) else twin
    return fixed


def whole_units(price: str) -> Decimal | None:
    """A fixed field counts cents, unless a fraction shows that it cannot."""
    if not _AMOUNT.fullmatch(price.strip()):
        return None
    amount = Decimal(price)
    return amount if amount % 1 else amount / 100


class Fixed(Generic[T]):
    """An attribute that is what `stated` gives, as a type. It is None if that cannot be read."""

    def __init__(self, number: int, parse: Callable[[Any], T]) -> None:
        self.number, self.parse = number, parse

    def __get__(self, reading: "Reading", _: type) -> T | None:
        if (text := stated(reading.fields, self.number)) is None:
            return None
        if (value := or_none(self.parse, text)) is None:  # perhaps only the API's is damaged
            return or_none(self.parse, reading.fields.fixed_value(self.number))
        return value


class Display:
    """An attribute that is the library's name for the code in a fixed field."""

    def __init__(self, number: int, api_field: str = "") -> None:
        self._number, self._api_field = number, api_field

    def __get__(self, reading: "Reading", _: type) -> str | None:
        fields = reading.fields
        if name := unpadded(fields.named(self._api_field)):
            return name
        field = fields.fixed.get(self._number)
        if not field or stated(fields, self._number) != fields.fixed_value(self._number):
            return None  # it would be the name of another code
        return unpadded(field.display) or None


class Reading:
    """A view of a record's fields. Nothing is worked out until it is asked for, and none raises."""

    def __init__(self, fields: Fields) -> None:
        self.fields = fields

    created_date = Fixed(83, time)

    @property
    def fixed_prices(self) -> dict[int, Decimal]:
        """The fixed fields that are money, in whole units."""
        declared = (it for it in vars(type(self)).values() if isinstance(it, Fixed))
        numbers = (it.number for it in declared if it.parse is whole_units)
        amounts = {n: whole_units(self.fields.fixed_value(n) or "") for n in numbers}
        return {number: amount for number, amount in amounts.items() if amount is not None}

    @property
    def system_number(self) -> str:
        record = self.fields.record
        return system_number(record.type, int(record.id))

    @property
    def call_number(self) -> str | None:
        """Its own. `shelf_call_numbers` also gives those that items take from their bibs."""
        return number.display if (number := call_number(self.fields)) else None

    @property
    def suppressed(self) -> bool:
        return self.fields.members.get("suppressed") in (True, "true")
