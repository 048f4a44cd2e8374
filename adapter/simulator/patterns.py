"""Invents believable records, with slots where one record differs from the next."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from itertools import cycle
from random import Random

from adapter.simulator import words
from adapter.simulator.records import Json
from adapter.simulator.replies import encode

# Numbers that nothing else in a pattern resembles. A record's bibs follow on from FIRST_BIB.
ID, CREATED, UPDATED, REVISION, FIRST_BIB = range(777_000_000_000, 777_000_000_005)
SLOT = re.compile(rb"777000(\d{6})")

_BIB_URL = "https://sierra.example/iii/sierra-api/v6/bibs/"


def invent(type: str, random: Random, size: int, bibs: Sequence[int], on_loan: bool) -> Json:
    """A live record of about `size` bytes, once its slots are filled."""
    match type:
        case "bibs":
            record = _bib(random)
        case "items":
            record = _item(random, bibs, on_loan)
        case "holdings":
            record = _holdings(random, bibs)
        case _:
            record = _order(random, bibs)
    record["fixedFields"] |= _fixed(
        (80, "Record Type", "c" if type == "holdings" else type[0]),
        (81, "Record Number", str(ID)),
        (83, "Created Date", str(CREATED)),
        (84, "Updated Date", str(UPDATED)),
        (85, "No. of Revisions", str(REVISION)),
        (86, "Agency", "1"),
    )
    room = size - len(encode(record))
    for text in cycle(random.sample(words.NOTES, len(words.NOTES))):
        if room < 50:
            break
        filler = _marc("n", "590", "  ", a=text) if type == "bibs" else note(text)
        record["varFields"].append(filler)
        room -= len(encode(filler)) + 1
    return record


def stub(type: str, id: int, deleted: str, updated: str) -> Json:
    common = {"deletedDate": deleted, "deleted": True}
    match type:
        case "bibs":
            return {"id": str(id), **common}
        case "items":
            return {"id": str(id), **common, "bibIds": []}
        case "holdings":
            fixed = _fixed((80, "Record Type", "c"), (81, "Record Number", str(id)))
            return {"id": id, "updatedDate": updated, **common, "bibIds": [], "fixedFields": fixed}
        case _:
            return {"id": id, **common}


def note(text: str) -> Json:
    return {"fieldTag": "x", "content": text}


def embargo(today: date) -> Json:
    """The 863 of a journal whose latest year is withheld."""
    end = date.fromordinal(today.toordinal() - 365)
    dates = {"i": f"2001-{end.year}", "j": f"01-{end.month:02}", "k": f"01-{end.day:02}"}
    return _marc("h", "863", "40", **{"8": "1.9"}, **dates, x="Chronology adjusted by 365 days")


def _bib(random: Random) -> Json:
    language = random.choice(words.LANGUAGES)
    topic = random.choice(topics := language.topics.split("|"))
    title = f"{_one_of(random, language.openings)} {topic}".strip()
    surname, forename = _one_of(random, language.surnames), _one_of(random, language.forenames)
    author, year = f"{surname}, {forename}", random.randint(1890, 1998)
    place, place_name = random.choice(words.LOCATIONS)
    link = {"6": "880-01"} if language.script_title else {}
    control = f"990301s{year}    {language.country_code}a     b    001 0 {language.code} d"
    publisher = random.choice(words.PUBLISHERS)
    fields = [
        {"fieldTag": "_", "content": "00000nam a2200000 a 4500"},
        _control("o", "001", f"prac{ID}"),
        _control("y", "003", "XxPrac"),
        _control("y", "008", control),
        _marc("l", "035", "  ", a=f"(XxPrac){ID}"),
        _marc("y", "040", "  ", a="XxPrac", b="eng", c="XxPrac"),
        _marc("c", "082", "04", a=f"{random.uniform(100, 999):.2f}"),
        _marc("a", "100", "1 ", a=f"{author},", e="author."),
        _marc("t", "245", "10", **link, a=f"{title} /", c=f"{forename} {surname}."),
        _marc("p", "260", "  ", a=f"{language.city} :", b=f"{publisher},", c=f"{year}."),
        _marc("r", "300", "  ", a=f"{random.randint(48, 720)} pages :", b="maps ;", c="23 cm"),
        _marc("r", "336", "  ", a="text", b="txt"),
        _marc("r", "337", "  ", a="unmediated", b="n"),
        _marc("r", "338", "  ", a="volume", b="nc"),
        _marc("n", "504", "  ", a="Includes bibliographical references and index."),
    ]
    for subject in random.sample(words.SUBJECTS, random.randint(3, 7)):
        region, aspect = random.choice(words.REGIONS), random.choice(words.ASPECTS)
        fields.append(_marc("d", "650", " 0", a=subject, z=region, x=f"{aspect}."))
    for _ in range(random.randint(1, 4)):
        name = f"{_one_of(random, language.surnames)}, {_one_of(random, language.forenames)},"
        fields.append(_marc("b", "700", "1 ", a=name, e="contributor."))
    if random.random() < 0.4:
        fields.append(_marc("y", "856", "41", u=f"https://library.example/read/{ID}", z="Online"))
    if link:
        original = language.script_title.split("|")[topics.index(topic)]
        fields.append(_marc("y", "880", "10", **{"6": "245-01"}, a=original))
    return _head(str(ID)) | {
        "available": random.random() < 0.8,
        "isRequestable": True,
        "lang": {"code": language.code, "name": language.name},
        "title": title,
        "author": author,
        "materialType": {"code": "a  ", "value": "Books"},
        "bibLevel": {"code": "m", "value": "Monograph"},
        "publishYear": year,
        "catalogDate": "1999-03-01",
        "country": {"code": language.country_code, "name": language.country},
        "orders": [],
        "normTitle": _normalised(title),
        "normAuthor": _normalised(author),
        "locations": [{"code": place, "name": place_name}],
        "fixedFields": _fixed(
            (24, "Language", language.code, language.name),
            (25, "Skip", "0"),
            (26, "Location", place, place_name),
            (27, "Copies", random.randint(1, 4)),
            (28, "Cat. Date", "1999-03-01"),
            (29, "Bib Level", "m", "Monograph"),
            (30, "Material Type", "a  ", "Books"),
            (31, "Bib Code 3", "-"),
            (89, "Country", language.country_code, language.country),
            (107, "MARC Type", " "),
        ),
        "varFields": fields,
    }


def _item(random: Random, bibs: Sequence[int], on_loan: bool) -> Json:
    place, place_name = random.choice(words.LOCATIONS)
    call_number = f"{random.uniform(100, 999):.2f} {_one_of(random, words.ENGLISH.surnames)[:3]}"
    borrower, last_borrower = (str(random.randint(5_500_000, 5_599_999)) for _ in range(2))
    due = {"duedate": "2031-01-15T04:00:00Z"} if on_loan else {}
    return _head(str(ID)) | {
        "bibIds": [str(bib) for bib in bibs],
        "location": {"code": place, "name": place_name},
        "status": {"code": "-", "display": "Available", **due},
        "barcode": f"3901{ID}",
        "callNumber": call_number,
        "itemType": "Book",
        "copyNo": 1,
        "holdCount": 0,
        "fixedFields": _fixed(
            (57, "Bib Hold", False),
            (58, "Copy No.", 1),
            (59, "Item Code 1", "0"),
            (60, "Item Code 2", "-"),
            (61, "Item Type", "1", "Book"),
            (62, "Price", random.randint(5, 90) + 0.5),
            (64, "Checkout Location", "0"),
            (66, "Patron No.", borrower if on_loan else "0"),
            (67, "Last Patron", last_borrower),
            (70, "Checkin Location", "0"),
            (71, "No. of Renewals", 0),
            (76, "Total Checkouts", random.randint(1, 140)),
            (77, "Total Renewals", random.randint(0, 30)),
            (79, "Location", place, place_name),
            (88, "Status", "-", "Available"),
            (97, "Item Message", "-"),
            (108, "OPAC Message", "-"),
        ),
        "varFields": [
            {"fieldTag": "b", "content": f"3901{ID}"},
            _marc("c", "092", "  ", a=call_number),
        ],
    }


def _holdings(random: Random, bibs: Sequence[int]) -> Json:
    place, place_name = random.choice(words.LOCATIONS)
    first_year, runs = random.randint(1950, 1980), random.randint(2, 4)
    fields = [
        {"fieldTag": "_", "content": "00000ny   22000003n 4500"},
        _marc("y", "853", "20", **{"8": "1"}, a="v.", i="(year)"),
    ]
    for run in range(runs):
        volume, year = 5 * run + 1, first_year + 5 * run
        held = {"8": f"1.{run + 1}", "a": f"{volume}-{volume + 3}", "i": f"{year}-{year + 3}"}
        fields.append(_marc("h", "863", "40", **held))
    return _head(ID) | {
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
        "fixedFields": _fixed(
            (35, "Label Type", "n"),
            (38, "Copies", 1),
            (40, "Location", place, place_name),
            (41, "Receiving Location", "a"),
            (42, "Vendor", "subs "),
        ),
        "varFields": fields,
    }


def _order(random: Random, bibs: Sequence[int]) -> Json:
    price, vendor = random.randint(8, 160) + 0.25, random.choice(("quill", "fen  ", "sabl "))
    head = _head(ID)
    if random.random() < 0.5:
        del head["deleted"]
    return head | {
        "bibs": [f"{_BIB_URL}{bib}" for bib in bibs],
        "accountingUnit": 1,
        "estimatedPrice": price,
        "vendorRecordCode": vendor,
        "orderDate": str(CREATED),
        "chargedFunds": [{"fund": random.choice(("hist ", "sci  ", "gen  ")), "copies": 1}],
        "vendorTitles": [],
        "fixedFields": _fixed(
            (1, "Acq Type", "p"),
            (2, "Location", *random.choice(words.LOCATIONS)),
            (5, "Copies", 1),
            (10, "Est. Price", price),
            (13, "Order Date", str(CREATED)),
            (20, "Status", "a", "Fully paid"),
            (22, "Vendor", vendor),
        ),
        "varFields": [{"fieldTag": "v", "content": f"Quote reference Q{ID}"}],
    }


def _head(id: int | str) -> Json:
    dates = {"updatedDate": str(UPDATED), "createdDate": str(CREATED)}
    return {"id": id, **dates, "deleted": False, "suppressed": False}


def _fixed(*rows: tuple[object, ...]) -> Json:
    keys = ("label", "value", "display")
    return {str(code): dict(zip(keys, row, strict=False)) for code, *row in rows}


def _control(group: str, tag: str, content: str) -> Json:
    return {"fieldTag": group, "marcTag": tag, "ind1": " ", "ind2": " ", "content": content}


def _marc(group: str, tag: str, indicators: str, /, **subfields: str) -> Json:
    return {
        "fieldTag": group,
        "marcTag": tag,
        "ind1": indicators[0],
        "ind2": indicators[1],
        "subfields": [{"tag": code, "content": text} for code, text in subfields.items()],
    }


def _one_of(random: Random, alternatives: str) -> str:
    return random.choice(alternatives.split("|"))


def _normalised(text: str) -> str:
    return re.sub(r"[^\w ]", "", unicodedata.normalize("NFKD", text)).lower()
