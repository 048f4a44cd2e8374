"""Invents a bib, as untidy as Sierra's API serves them."""

import re
import unicodedata
from random import Random

from adapter.simulator import words
from adapter.simulator.fields import ID, control, fixed, head, leader, tagged, untagged
from adapter.simulator.records import Json

# What another Sierra added to the record as it exported it, and this one stored.
_LOAD_DATA = (
    tagged("y", "907", "  ", a=".b55501230", b="04-17-98", c="11-02-93"),
    tagged("y", "998", "  ", a="west", b="11-02-93", c="m", d="a", e="-"),
    tagged("y", "945", "  ", i="38888000123456", l="west ", y=".i55504565"),
)


def invent_bib(number: int, random: Random) -> Json:
    """The pattern's number picks its oddities, so that any seed has them all."""
    serial = number % 10 == 3
    language = random.choice(words.LANGUAGES)
    topic = random.choice(topics := language.topics.split("|"))
    title = f"{words.one_of(random, language.openings)} {topic}".strip()
    surname, forename = _person(language, random)
    author, year = f"{surname}, {forename}", random.randint(1890, 1998)
    places = random.sample(words.LOCATIONS, 2 if number % 8 == 5 else 1)
    level = ("s", "Serial") if serial else ("m", "Monograph")
    link = {"6": "880-01"} if language.script_title else {}
    publisher = random.choice(words.PUBLISHERS)
    fields = [
        *_leader_and_008(number, serial, year, language),
        *_standard_numbers(number, serial, random),
        tagged("y", "040", "  ", a="XxPrac", b="eng", c="XxPrac"),
        tagged("c", "082", "04", a=f"{random.uniform(100, 999):.2f}"),
        tagged("a", "100", "1 ", a=f"{author},", e="author."),
        tagged("t", "245", "10", **link, a=f"{title} /", c=f"{forename} {surname}."),
        tagged("p", "260", "  ", a=f"{language.city} :", b=f"{publisher},", c=f"{year}."),
        tagged("r", "300", "  ", a=f"{random.randint(48, 720)} pages :", b="maps ;", c="23 cm"),
        tagged("r", "336", "  ", a="text", b="txt"),
        tagged("r", "337", "  ", a="unmediated", b="n"),
        tagged("r", "338", "  ", a="volume", b="nc"),
        tagged("n", "504", "  ", a="Includes bibliographical references and index."),
    ]
    for subject in random.sample(words.SUBJECTS, random.randint(3, 7)):
        region, aspect = random.choice(words.REGIONS), random.choice(words.ASPECTS)
        fields.append(tagged("d", "650", " 0", a=subject, z=region, x=f"{aspect}."))
    for _ in range(random.randint(1, 4)):
        name = "{}, {},".format(*_person(language, random))
        fields.append(tagged("b", "700", "1 ", a=name, e="contributor."))
    if random.random() < 0.4:
        fields.append(tagged("y", "856", "41", u=f"https://library.example/read/{ID}", z="Online"))
    if link:
        original = language.script_title.split("|")[topics.index(topic)]
        fields.append(tagged("y", "880", "10", **{"6": "245-01"}, a=original))
    if number % 12 == 4:
        fields += _LOAD_DATA
    if number % 75 == 7:  # a brief bib, as made for an order
        texts = {"a": author, "i": _isbns(random)[0], "p": f"{publisher}, {year}", "t": title}
        fields = [*map(untagged, texts, texts.values()), leader("00000nam a22000005  4500")]
    return head(str(ID)) | {
        "available": random.random() < 0.8,
        "isRequestable": True,
        "lang": {"code": language.code, "name": language.name},
        "title": title,
        "author": author,
        "materialType": {"code": "a  ", "value": "Books"},
        "bibLevel": {"code": level[0], "value": level[1]},
        "publishYear": year,
        "catalogDate": "1999-03-01",
        "country": {"code": language.country_code, "name": language.country},
        "orders": [],
        "normTitle": _normalised(title),
        "normAuthor": _normalised(author),
        "locations": [{"code": code, "name": name} for code, name in places],
        "fixedFields": fixed(
            (24, "Language", language.code, language.name),
            (25, "Skip", 0),
            (26, "Location", *(places[0] if len(places) == 1 else ("multi",))),
            (27, "Copies", random.randint(1, 4)),
            (28, "Cat. Date", "1999-03-01"),
            (29, "Bib Level", *level),
            (30, "Material Type", "a  ", "Books"),
            (31, "Bib Code 3", "-"),
            (89, "Country", language.country_code, language.country),
            (107, "MARC Type", " "),
        ),
        "varFields": fields,
    }


def asked_for_by_name(bib: Json) -> Json:
    """The fields that neither `default` nor `fields=,` includes."""
    firsts = {"082": "callNumber", "020": "isbn"}
    return {"holdCount": 0, "copies": int(bib["fixedFields"]["27"]["value"]), "volumes": []} | {
        firsts[field["marcTag"]]: field["subfields"][0]["content"]
        for field in reversed(bib["varFields"])
        if field.get("marcTag") in firsts
    }


def _person(language: words.Language, random: Random) -> tuple[str, str]:
    return words.one_of(random, language.surnames), words.one_of(random, language.forenames)


def _leader_and_008(number: int, serial: bool, year: int, language: words.Language) -> list[Json]:
    """The API adds six of the leader's positions to the 008, even when the leader is missing."""
    text = f"00000{'cas' if serial else 'nam'} a2200000 a 4500"
    dates, details = f"s{year}    ", "a     b    001 0 "
    if serial:
        dates, details = f"c{year}9999", "qr p       0   a0"
    proper = f"990301{dates}{language.country_code}{details}{language.code} d"
    field = control("y", "008", proper + text[5:8] + text[17:19] + text[8])
    return [field] if number % 40 == 13 else [field, leader(text)]


def _standard_numbers(number: int, serial: bool, random: Random) -> list[Json]:
    own, agency, other = (
        (f"prac{ID}", "XxPrac", f"(XxPrac){ID}"),
        (f"prac{ID}", "XxPrac", f"(OCoLC)ocm0{ID}"),
        (f"ocm0{ID}", "OCoLC", f"(OCoLC){ID}"),
        (f"{ID}", "OCoLC", f"(XxPrac){ID}"),
    )[number % 4]
    fields = [
        control("o", "001", own),
        control("y", "003", agency),
        tagged("l", "035", "  ", a=other),
    ]
    if serial:
        digits = f"{random.randrange(10**7):07}"
        return [*fields, tagged("i", "022", "  ", a=f"{digits[:4]}-{digits[4:]}{_mod_11(digits)}")]
    long, short = _isbns(random)
    isbns = ([], [long], [long, f"{short} (pbk.)"])[number % 3]
    return fields + [tagged("i", "020", "  ", a=isbn) for isbn in isbns]


def _isbns(random: Random) -> tuple[str, str]:
    """One ISBN, in 13 characters and in 10."""
    digits = f"{random.randrange(2 * 10**8):09}"
    total = sum(int(digit) * (3 if n % 2 else 1) for n, digit in enumerate(f"978{digits}"))
    return f"978{digits}{-total % 10}", digits + _mod_11(digits)


def _mod_11(digits: str) -> str:
    total = sum(int(digit) * weight for weight, digit in enumerate(reversed(digits), 2))
    return "0123456789X"[-total % 11]


def _normalised(text: str) -> str:
    return re.sub(r"[^\w ]", "", unicodedata.normalize("NFKD", text)).lower()
