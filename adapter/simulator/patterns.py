"""Invents believable records, with slots where one record differs from the next."""

from collections.abc import Sequence
from datetime import date
from itertools import cycle
from random import Random

from adapter.simulator import words
from adapter.simulator.bib_pattern import asked_for_by_name, invent_bib
from adapter.simulator.fields import (
    API_URL,
    CREATED,
    ID,
    REVISION,
    UPDATED,
    by_group,
    fixed,
    head,
    leader,
    tagged,
    untagged,
)
from adapter.simulator.item_pattern import invent_item
from adapter.simulator.patron_fields import patron_fields
from adapter.simulator.records import Json
from adapter.simulator.replies import encode

_PRICES = ("10", "62")  # of an order and of an item, in cents
_PAID = ("a", "Fully paid")
_ORDER_STATUSES = {1: ("o", "On order"), 4: ("e", "Serial partly paid")}


def invent(
    type: str, number: int, seed: int, size: int, bibs: Sequence[int], on_loan: bool
) -> Json:
    """A live record of about `size` bytes, once its slots are filled."""
    random = Random(f"{seed} {number}")
    match type:
        case "bibs":
            record = invent_bib(number, random)
        case "items":
            record = invent_item(number, random, bibs, on_loan)
        case "holdings":
            record = _holdings(random, bibs)
        case _:
            record = _order(number, random, bibs)
    record["varFields"] += patron_fields(type, number)
    record["fixedFields"] |= fixed(
        (80, "Record Type", "c" if type == "holdings" else type[0]),
        (81, "Record Number", str(ID)),
        (83, "Created Date", str(CREATED)),
        (84, "Updated Date", str(UPDATED)),
        (85, "No. of Revisions", str(REVISION)),
        (86, "Agency", "1"),
    )
    if number % 2:
        _spell_as_text(record["fixedFields"])
    room = size - len(encode(record))
    is_marc = type == "bibs" and any("marcTag" in field for field in record["varFields"])
    for text in cycle(random.sample(words.NOTES, len(words.NOTES))):
        if room < 50:
            break
        filler = tagged("n", "590", "  ", a=text) if is_marc else note(text)
        record["varFields"].append(filler)
        room -= len(encode(filler)) + 1
    if type == "bibs":
        record |= asked_for_by_name(record)  # last, since they are no part of its size
    return record | {"varFields": by_group(record["varFields"])}


def stub(type: str, id: int, deleted: str, updated: str) -> Json:
    common = {"deletedDate": deleted, "deleted": True}
    match type:
        case "bibs":
            return {"id": str(id), **common}
        case "items":
            return {"id": str(id), **common, "bibIds": []}
        case "holdings":
            kept = fixed((80, "Record Type", "c"), (81, "Record Number", str(id)))
            return {"id": id, "updatedDate": updated, **common, "bibIds": [], "fixedFields": kept}
        case _:
            return {"id": id, **common}


def note(text: str) -> Json:
    return untagged("x", text)


def embargo(today: date) -> Json:
    """The 863 of a journal whose latest year is withheld."""
    end = date.fromordinal(today.toordinal() - 365)
    dates = {"i": f"2001-{end.year}", "j": f"01-{end.month:02}", "k": f"01-{end.day:02}"}
    return tagged("h", "863", "40", **{"8": "1.9"}, **dates, x="Chronology adjusted by 365 days")


def _holdings(random: Random, bibs: Sequence[int]) -> Json:
    place, place_name = random.choice(words.LOCATIONS)
    first_year, runs = random.randint(1950, 1980), random.randint(2, 4)
    fields = [
        leader("00000ny   22000003n 4500"),
        tagged("c", "852", "8 ", h=f"PER {random.randint(1, 900)}"),
        tagged("y", "853", "20", **{"8": "1"}, a="v.", i="(year)"),
    ]
    for run in range(runs):
        volume, year = 5 * run + 1, first_year + 5 * run
        held = {"8": f"1.{run + 1}", "a": f"{volume}-{volume + 3}", "i": f"{year}-{year + 3}"}
        fields.append(tagged("h", "863", "40", **held))
    if random.random() < 0.3:
        fields.append(untagged("h", "Later issues are kept for one year."))
    return head(ID) | {
        "bibIds": list(bibs),
        "itemIds": [],
        "inheritLocation": False,
        "allocationRule": "0",
        "accountingUnit": 1,
        "labelCode": "n",
        **{f"serialCode{number}": "-" for number in range(1, 5)},
        "receivingLocationCode": "a",
        "vendorCode": "subs ",
        "updateCount": "i",
        "pieceCount": 4 * runs,
        "eCheckInCode": " ",
        "mediaTypeCode": "p",
        "fixedFields": fixed(
            (35, "Label Type", "n"),
            (38, "Copies", 1),
            (40, "Location", place, place_name),
            (41, "Receiving Location", "a"),
            (42, "Vendor", "subs "),
        ),
        "varFields": fields,
    }


def _order(number: int, random: Random, bibs: Sequence[int]) -> Json:
    cents, vendor = random.randint(8, 160) * 100 + 25, random.choice(("quill", "fen  ", "sabl "))
    start = head(ID)
    if random.random() < 0.5:
        del start["deleted"]
    fund = random.choice(list(words.FUNDS))
    return start | {
        "bibs": [f"{API_URL}/bibs/{bib}" for bib in bibs],
        "accountingUnit": 1,
        "estimatedPrice": cents / 100,
        "vendorRecordCode": vendor,
        "orderDate": str(CREATED),
        "chargedFunds": [{"fund": f"{API_URL}/orders/funds/1/{fund}", "copies": 1}],
        "vendorTitles": [],
        "fixedFields": fixed(
            (1, "Acq Type", "p"),
            (2, "Location", *random.choice(words.LOCATIONS)),
            (5, "Copies", 1),
            (10, "Est. Price", cents),
            (12, "Fund", fund),
            (13, "Order Date", str(CREATED)),
            (20, "Status", *_ORDER_STATUSES.get(number % 6, _PAID)),
            (22, "Vendor", vendor),
        ),
        "varFields": [untagged("v", f"Quote reference Q{ID}")],
    }


def _spell_as_text(fixed_fields: Json) -> None:
    """Newer versions of Sierra give `"2"` and `"false"` where older ones give 2 and false."""
    for code, field in fixed_fields.items():
        if not isinstance(value := field["value"], str):
            field["value"] = f"{value:.6f}" if code in _PRICES else encode(value).decode()
