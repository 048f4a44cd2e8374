"""How a profile writes ids, dates and prices."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from adapter.catalogue.readings.reading import whole_units
from adapter.ids.record import system_number

PRICE_FORMAT = re.compile("([^0-9]*)0([.,])00([^0-9]*)")
_DATE = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")


@dataclass(frozen=True)
class Spelling:
    id_prefix: str
    zone: tzinfo
    date_format: str
    price_format: str

    def id(self, type_name: str, number: int) -> str:
        return self.id_prefix + system_number(type_name, number)

    def date(self, text: str) -> str:
        """Text that is not a date stays as it is."""
        if len(text) < 10 or not _DATE.match(text):  # most values are short codes
            return text
        try:
            moment = datetime.fromisoformat(text)
            if _DATE.fullmatch(text):  # already the library's own day, so it must not shift
                return moment.replace(tzinfo=self.zone).strftime(self.date_format)
            moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
            return moment.astimezone(self.zone).strftime(self.date_format)
        except (ValueError, OverflowError):
            return text

    def price(self, text: str) -> str:
        """Text that is not a price stays as it is."""
        amount, shape = whole_units(text), PRICE_FORMAT.fullmatch(self.price_format)
        if amount is None or shape is None:
            return text
        before, point, after = shape.groups()
        return before + f"{amount:.2f}".replace(".", point) + after
