"""Invents an item, with its call number, its use and perhaps a loan."""

from collections.abc import Sequence
from random import Random

from adapter.simulator import words
from adapter.simulator.fields import API_URL, CREATED, ID, UPDATED, fixed, head, tagged, untagged
from adapter.simulator.records import Json

_AVAILABLE = ("-", "Available")
_STATUSES = {5: ("m", "Missing"), 11: ("t", "In transit"), 17: ("o", "Library use only")}
_DUE = "2031-01-15T04:00:00Z"


def invent_item(number: int, random: Random, bibs: Sequence[int], on_loan: bool) -> Json:
    """The pattern's number picks its oddities, so that any seed has them all."""
    place, place_name = random.choice(words.LOCATIONS)
    call_number, call_field = _call_number(number, random)
    borrower, last_borrower = (str(random.randint(5_500_000, 5_599_999)) for _ in range(2))
    price = random.randint(5, 90) * 100 + 99 if number % 3 else 0  # in cents
    # Only its due date shows that an item is on loan.
    status = _AVAILABLE if on_loan else _STATUSES.get(number % 32, _AVAILABLE)
    loan = [(63, "Checkout Date", str(UPDATED)), (65, "Due Date", _DUE)] if on_loan else []
    fields = [untagged("b", f"3901{ID}"), call_field]
    if number % 6 == 1:
        fields.append(untagged("v", f"v.{number // 6 + 1}" + "|bpt.2" * (number % 4 == 1)))
    if number % 12 == 4:  # as it was loaded, long ago
        fields.append(tagged("y", "945", "  ", i=f"3888{ID}", l="west ", s="-"))
    return head(str(ID)) | {
        "bibIds": [str(bib) for bib in bibs],
        "location": {"code": place, "name": place_name},
        "status": {"code": status[0], "display": status[1]} | ({"duedate": _DUE} if loan else {}),
        "barcode": f"3901{ID}",
        "callNumber": call_number,
        "itemType": "Book",
        "copyNo": 1,
        "holdCount": 0,
        "volumes": [f"{API_URL}/volumes/{ID}"] if number % 24 == 2 else [],
        "fixedFields": fixed(
            (57, "Bib Hold", False),
            (58, "Copy No.", 1),
            (59, "Item Code 1", 0),
            (60, "Item Code 2", "-"),
            (61, "Item Type", "1", "Book"),
            (62, "Price", price),
            (64, "Checkout Location", 0),
            (66, "Patron No.", borrower if on_loan else "0"),
            (67, "Last Patron", last_borrower),
            (70, "Checkin Location", 0),
            (71, "No. of Renewals", 0),
            (79, "Location", place, place_name),
            (88, "Status", *status),
            (97, "Item Message", "-"),
            (108, "OPAC Message", "-"),
            (127, "Item Agency", 0),
            *loan,
            *_use(number, random, on_loan),
        ),
        "varFields": fields,
    }


def _call_number(number: int, random: Random) -> tuple[str, Json]:
    """As `callNumber` has it, and as a field."""
    name = words.one_of(random, words.ENGLISH.surnames)
    if number % 5 == 1:
        subject = f"{random.choice(('DA', 'GC', 'Q', 'QA'))}{random.randint(1, 999)}"
        cutter = f".{name[0]}{random.randint(2, 99)} {random.randint(1950, 1998)}"
        return f"|a{subject}|b{cutter}", tagged("c", "090", "  ", a=subject, b=cutter)
    if number % 10 == 2:
        local = f"LOCAL {random.randint(1, 120)}/{random.randint(1, 40)}"
        return f"|h{local}", tagged("c", "852", "8 ", h=local)
    dewey = f"{random.uniform(100, 999):.2f} {name[:3]}"
    return dewey, tagged("c", "092", "  ", a=dewey)


def _use(number: int, random: Random, on_loan: bool) -> list[tuple[object, ...]]:
    """Some were never borrowed, and some not since they were new. A date is absent until then."""
    never, idle = number % 7 == 0, number % 7 < 3
    earlier, renewals = (0, 0) if never else (random.randint(1, 120), random.randint(0, 30))
    last_year, this_year = (0, 0) if idle else (random.randint(0, 12), random.randint(1, 8))
    last = str(CREATED if idle else UPDATED)
    rows: list[tuple[object, ...]] = [
        (76, "Total Checkouts", earlier + last_year + this_year + on_loan),
        (77, "Total Renewals", renewals),
        (93, "Internal Use", random.randint(0, 3)),
        (109, "Year-to-Date Circ", this_year + on_loan),
        (110, "Last Year Circ", last_year),
    ]
    if not never:
        rows.append((68, "Last Checkin", last))
    if on_loan or not never:
        rows.append((78, "Last Checkout Date", str(UPDATED) if on_loan else last))
    return rows
