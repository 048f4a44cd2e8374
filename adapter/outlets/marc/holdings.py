"""Sierra's holdings records as MARC holdings (MFHD), linked to the bibs of the same export."""

import re
from collections.abc import Iterator
from operator import itemgetter

from sqlalchemy import Select, select

from adapter.catalogue.fields import Fields, without_marks
from adapter.catalogue.readings import Holdings
from adapter.catalogue.view import View
from adapter.ids import RecordId
from adapter.model import BIBS, HOLDINGS
from adapter.outlets.marc.profile import Profile
from adapter.outlets.marc.record import BLANKS, DELIMITER, Field, MarcRecord, data_field
from adapter.outlets.marc.stored import leader, tagged_fields, warn_of_unread
from adapter.store.schema import links, records, transformables

_USUAL_LEADER = "00000ny  a2200000un 4500"
_LENGTH_OF_008 = 32
_BATCH = 200
_BEFORE_LOCATION = re.compile(f"..(?:{DELIMITER}[368a][^{DELIMITER}]*)*")  # in an 852
_BLANK_LOCATION = re.compile(f"{DELIMITER}b *(?={DELIMITER}|$)")


def each_holdings(view: View, profile: Profile) -> Iterator[tuple[MarcRecord, list[str]]]:
    """By record number, with their warnings. With `after`, any that may have changed or gone."""
    with view.connection.execute(_ids(view), execution_options={"yield_per": _BATCH}) as result:
        for ids in result.scalars().partitions():
            found = view.records(HOLDINGS, ids)
            bib_ids = {int(bib) for record in found.values() for bib in record.bib_ids}
            bibs = view.records(BIBS, bib_ids).values()
            visible = {bib.id for bib in bibs if profile.gate.admits(bib)}
            if view.after is None:  # only a follower is told of those that have left its bibs
                wanted = view.selected(bib_ids)
                found = {id: r for id, r in found.items() if wanted & set(map(int, r.bib_ids))}
            for id in ids:
                record = found.get(id)  # none if it has vanished
                holdings = profile.gate.admit(record)
                linked = _bibs(holdings or Fields(record)) if record else []
                shown = [bib for bib in linked if bib in visible]
                if holdings and shown:
                    marc, warnings = _holdings_record(holdings, shown, profile), list[str]()
                    warn_of_unread(holdings, warnings.append)
                    yield marc, warnings
                elif view.after is not None:
                    yield _record(id, None, _links(id, shown[:1], profile)), []


def _ids(view: View) -> Select[int]:
    if not view.conditions:
        return (
            select(records.c.id)
            .where(records.c.record_type == HOLDINGS.name)
            .order_by(records.c.id)
        )
    # Only bibs have positions. Ended links count, or a deleted record would never be found.
    return (
        select(links.c.record_id)
        .distinct()
        .join(transformables, transformables.c.bib_id == links.c.bib_id)
        .where(links.c.record_type == HOLDINGS.name, *view.conditions)
        .order_by(links.c.record_id)
    )


def _bibs(holdings: Fields) -> list[str]:
    """In Sierra's order, which the links do not keep."""
    named = holdings.members.get("bibIds")
    in_order = map(str, named) if isinstance(named, list) else ()
    linked = holdings.record.bib_ids
    return [bib for bib in dict.fromkeys([*in_order, *linked]) if bib in linked]


def _holdings_record(holdings: Fields, bibs: list[str], profile: Profile) -> MarcRecord:
    id, reading = int(holdings.record.id), Holdings(holdings)
    location = reading.location_code
    fields = _links(id, bibs, profile)
    for tag, text in tagged_fields(holdings, _LENGTH_OF_008):
        if tag not in ("001", "004"):
            fields.append((tag, _with_location(text, location) if tag == "852" else text))
    if all(tag != "852" for tag, _ in fields):
        values = {"b": location, "h": reading.call_number}
        if subfields := [(code, text) for code, text in values.items() if text]:
            fields.append(data_field("852", BLANKS, subfields))
    fields += [data_field("866", " 0", [("a", text)]) for text in _statements(holdings)]
    return _record(id, holdings, sorted(fields, key=itemgetter(0)))


def _record(id: int, holdings: Fields | None, fields: list[Field]) -> MarcRecord:
    """With no `holdings`, word that the record is gone."""
    stored = leader(holdings, lambda: _USUAL_LEADER, deleted=holdings is None)
    kind = stored[6] if stored[6] in "uvxy" else "y"
    return MarcRecord(RecordId(HOLDINGS.name, id), f"{stored[:6]}{kind}  {stored[9:]}", fields)


def _links(id: int, bibs: list[str], profile: Profile) -> list[Field]:
    numbers = [profile.spelling.id(BIBS.name, int(bib)) for bib in bibs]
    return [
        ("001", profile.spelling.id(HOLDINGS.name, id)),
        *(("004", number) for number in numbers[:1]),
        *(data_field("014", "1 ", [("a", number)]) for number in numbers[1:]),
    ]


def _with_location(text: str, location: str | None) -> str:
    text = _BLANK_LOCATION.sub("", text) if location else text
    if not location or f"{DELIMITER}b" in text:
        return text
    return _BEFORE_LOCATION.sub(lambda start: f"{start[0]}{DELIMITER}b{location}", text, count=1)


def _statements(holdings: Fields) -> list[str]:
    texts = (without_marks(f.text).strip() for f in holdings.group("h") if not f.marc_tag)
    return list(filter(None, texts))
