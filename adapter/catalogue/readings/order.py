"""What an order says: its status, its price and its fund."""

from adapter.catalogue.fields import objects
from adapter.catalogue.json_values import code, day, integer, number, or_none, time
from adapter.catalogue.readings.reading import Display, Fixed, Reading, whole_units

FULLY_PAID = "a"
OPEN_STATUSES = ("o", "q", "c", "d", "e", "g")  # on order or partly paid; the last four are serials
ORDER_STATUS_NAMES = {  # for a record that has only the code
    "1": "On hold",
    FULLY_PAID: "Fully paid",
    "o": "On order",
    "q": "Partly paid",
    "z": "Cancelled",
}


class Order(Reading):
    location_code = Fixed(2, code)
    location_name = Display(2)
    copies = Fixed(5, integer)
    _fixed_price = Fixed(10, whole_units)
    _fund_number = Fixed(12, code)
    _fund_display = Display(12)
    order_date = Fixed(13, time)
    received_date = Fixed(17, day)
    status_code = Fixed(20, code)
    status_display = Display(20)
    vendor_record_code = Fixed(22, code)

    @property
    def status(self) -> str | None:
        usual = ORDER_STATUS_NAMES.get(self.status_code or "")
        return self.status_display or usual or self.status_code

    @property
    def estimated_price(self) -> float | None:
        """In whole units, as `estimatedPrice` is and the fixed field is not."""
        own = or_none(number, self.fields.members.get("estimatedPrice"))
        return or_none(number, self._fixed_price) if own is None else own

    @property
    def fund_code(self) -> str | None:
        """The first fund's code where the order has it, and otherwise its number."""
        funds = objects(self.fields.members.get("chargedFunds"))
        charged = str(funds[0].get("fund") or "") if funds else ""
        _, is_address, number = charged.rstrip("/ ").rpartition("/funds/")  # …/funds/1/00042
        if is_address:
            choices = [self._fund_display, self._fund_number, number.rpartition("/")[2]]
        else:
            choices = [charged, self._fund_display, self._fund_number]
        return next(filter(None, (or_none(code, choice) for choice in choices)), None)
