"""Makes each record its own, for the demo. Otherwise every 97th item is the same."""

from random import Random

from adapter.simulator import words
from adapter.simulator.fields import fixed, tagged
from adapter.simulator.records import Json, Record
from adapter.simulator.render import Renderer

# A bib's material type, its items' type, and its letter in the leader.
_BOOK = ("a", "Books"), ("1", "Book"), "a"
_DVD = ("g", "DVDs"), ("2", "DVD"), "g"
_CD = ("j", "Music CDs"), ("3", "Music CD"), "j"
_MAP = ("e", "Maps"), ("4", "Map"), "e"
_BY_NUMBER = {4: _DVD, 14: _DVD, 7: _CD, 19: _MAP}  # of every twenty bibs
_THIS_YEAR = 2025  # in which the invented past ends


class VariedRenderer(Renderer):
    """Slower, since no record comes straight from a template."""

    varies = True

    def vary(self, type: str, record: Record, document: Json) -> None:
        if type == "bibs":
            _update(document, *_of_bib(record.id, document))
        elif type == "items":
            _update(document, *_of_item(record, document))


def _update(document: Json, members: Json, fixed_fields: Json) -> None:
    """Only what was asked for is there to be changed."""
    document |= {name: value for name, value in members.items() if name in document}
    if "fixedFields" in document:
        document["fixedFields"] |= fixed_fields


def _of_bib(id: int, document: Json) -> tuple[Json, Json]:
    (code, name), _, letter = _BY_NUMBER.get(id % 20, _BOOK)
    for field in document.get("varFields", ()):
        if field["fieldTag"] == "_":
            field["content"] = field["content"][:6] + letter + field["content"][7:]
    members = {"materialType": {"code": f"{code}  ", "value": name}}
    return members, fixed((30, "Material Type", f"{code}  ", name))


def _of_item(record: Record, document: Json) -> tuple[Json, Json]:
    bib = record.bibs[0] if record.bibs else record.id
    _, (code, name), _ = _BY_NUMBER.get(bib % 20, _BOOK)
    call_number, field = _call_number(bib, name)
    fields = [field if f["fieldTag"] == "c" else f for f in document.get("varFields", ())]
    members: Json = {"callNumber": call_number, "itemType": name, "varFields": fields}
    is_lent = "duedate" in document.get("status", ())
    if is_lent and record.id % 7 == 3:  # readers wait for some loans
        members["holdCount"] = 1 + record.id % 5
    return members, fixed((61, "Item Type", code, name), *_use(record.id, document))


def _call_number(bib: int, item_type: str) -> tuple[str, Json]:
    """The copies of a bib stand together."""
    random = Random(bib)
    name = words.one_of(random, words.ENGLISH.surnames)
    if item_type != "Book":
        local = f"{item_type.split()[-1].upper()} {bib % 10_000}"
        return local, tagged("c", "099", "  ", a=local)
    if bib % 5 == 1:
        subject = f"{random.choice(('DA', 'GC', 'Q', 'QA'))}{random.randint(1, 999)}"
        cutter = f".{name[0]}{random.randint(2, 99)}"
        return f"|a{subject}|b{cutter}", tagged("c", "090", "  ", a=subject, b=cutter)
    dewey = f"{random.uniform(100, 999):.2f} {name[:3]}"
    return dewey, tagged("c", "092", "  ", a=dewey)


def _use(id: int, document: Json) -> list[tuple[object, ...]]:
    """Most items are borrowed a little and a few a lot. One that is idle never was popular."""
    own, random = document.get("fixedFields", {}), Random(id)
    if "68" not in own:  # it has never come back
        return []
    this_year, last_year = (int(own[code]["value"]) for code in ("109", "110"))
    year = int(own["78"]["value"][:4])  # of its last checkout
    this_year, last_year = this_year * (year >= _THIS_YEAR), last_year * (year >= _THIS_YEAR - 1)
    earlier = 1 + int(random.expovariate(1 / (25 if last_year else 3)))
    return [
        (76, "Total Checkouts", earlier + last_year + this_year),
        (77, "Total Renewals", random.randint(0, earlier // 2)),
        (109, "Year-to-Date Circ", this_year),
        (110, "Last Year Circ", last_year),
    ]
