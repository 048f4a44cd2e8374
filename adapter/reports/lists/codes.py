"""The codes that records have, and what someone means by a code or a name that they give."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from adapter.catalogue.fields import Fields
from adapter.catalogue.folding import compact
from adapter.catalogue.readings import read
from adapter.catalogue.readings.item import AVAILABLE, ON_LOAN, STATUS_NAMES
from adapter.catalogue.readings.order import ORDER_STATUS_NAMES
from adapter.catalogue.transformables import get_records
from adapter.errors import InputError
from adapter.model import BIBS, ITEMS, ORDERS, RecordType
from adapter.reports.lists.collection import Share, is_at, read_collection
from adapter.reports.lists.report import Option, Options, Report, Rows, at_commas
from adapter.store.report_schema import bibs, items, orders

Groups = Sequence[Sequence[Any]]  # codes, then how many records have them and the highest id
KINDS = ("location", "status", "material", "item-type", "order-status")
_USUAL_NAMES = {"status": STATUS_NAMES | {ON_LOAN: ON_LOAN}, "order-status": ORDER_STATUS_NAMES}
_CODES_SHOWN = 30
_OF_LOANS = "An item on loan keeps the status code -. The column on_loan tells them apart."


class Code(NamedTuple):
    code: str
    name: str | None
    uses: int
    record_type: str  # of the records that were counted

    def __str__(self) -> str:
        return f"{self.code} ({self.name})" if self.name else self.code


class Codes(dict[str, list[Code]]):
    """By kind. Each is read when it is first wanted, from running totals or an index."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def __missing__(self, kind: str) -> list[Code]:
        usual = _USUAL_NAMES.get(kind, {})
        # Where two types of record have a code, the later one is counted.
        found = {it.code: it for it in self._read(kind) if it.code}
        in_order = sorted(found.values(), key=lambda it: (it.code.isdigit() * len(it.code), it))
        self[kind] = [it._replace(name=it.name or usual.get(it.code)) for it in in_order]
        return self[kind]

    def _read(self, kind: str) -> list[Code]:
        match kind:
            case "location":
                ordered = self._named(ORDERS, "location_name", self._by(orders.c.location_code))
                return ordered + _of_items(read_collection(self._connection).locations)
            case "material":  # an online resource often has no item
                groups = self._by(bibs.c.material_type_code, only=bibs.c.call_number.is_not(None))
                titles = self._named(BIBS, "material_type_value", groups)
                return titles + _of_items(read_collection(self._connection).materials)
            case "status":
                return self._named(ITEMS, "status_display", [row[1:] for row in self._item_groups])
            case "item-type":
                return self._named(ITEMS, "item_type", self._item_groups)
        return self._named(ORDERS, "status_display", self._by(orders.c.status_code))

    @cached_property
    def _item_groups(self) -> Groups:
        """An item's two codes share an index, which is read once for both."""
        item = items.c
        return self._by(item.item_type_code, item.status_code, only=item.shelf_key.is_not(None))

    def _by(self, *columns: Any, only: ColumnElement[bool] | None = None) -> Groups:
        query = select(*columns, func.count(), func.max(columns[0].table.c.id)).group_by(*columns)
        return self._connection.execute(query if only is None else query.where(only)).all()

    def _named(self, kind: RecordType, named: str, groups: Groups) -> list[Code]:
        """Each is named as its highest-numbered record names it."""
        counts, samples = Counter[str](), dict[str, int]()
        for code, *_, count, id in groups:
            counts[code] += count
            samples[code] = max(id, samples.get(code, 0))
        records = get_records(self._connection, kind, set(samples.values()))
        names = {id: getattr(read(Fields(record)), named) for id, record in records.items()}
        return [Code(code, names.get(id), counts[code], kind.name) for code, id in samples.items()]

    def offered(self, option: Option) -> list[Code]:
        """Loans too, though they have no code, unless a site's SQL must compare it with one."""
        if option.codes == "status" and not option.is_parameter:
            return [*self["status"], Code(ON_LOAN, None, 0, ITEMS.name)]
        return self[option.codes]

    def understand(self, report: Report, options: Options) -> tuple[Options, list[str]]:
        """With codes in place of names, and a sentence on anything that may be a slip."""
        notes = []
        for option in report.options:
            if not (kind := option.codes) or not (texts := option.chosen(options)):
                continue
            known = self.offered(option)
            meant = [code for text in texts for code in _meant(kind, known, text)]
            unknown = [code for code in meant if not self._exists(kind, known, code)]
            if kind == "status" and (AVAILABLE in meant or ON_LOAN in unknown):
                notes.append(_OF_LOANS)
            if unknown:
                notes.append(_none_has(kind, unknown, self[kind]))
                if kind == "location" and unknown == meant:
                    raise InputError(notes[-1])
            options = option.with_codes(options, list(dict.fromkeys(meant)))
        return options, notes + report.notes(options)

    def _exists(self, kind: str, known: Sequence[Code], code: str) -> bool:
        if kind != "location":
            return any(it.code == code for it in known)
        on_a_bib = select(bibs.c.id).where(
            bibs.c.locations.icontains(f'"code":"{code}', autoescape=True)
        )
        return any(is_at(it.code, [code]) for it in known) or bool(
            self._connection.scalar(on_a_bib.limit(1))
        )


def _meant(kind: str, known: Sequence[Code], text: str) -> list[str]:
    if found := _matching(kind, known, text):
        return found
    if "," in text:
        return [code for part in at_commas(text) for code in _meant(kind, known, part)]
    words = [_matching(kind, known, word) for word in text.split()]
    return [code for word in words for code in word] if all(words) else [text]


def _matching(kind: str, known: Sequence[Code], text: str) -> list[str]:
    for it in known:
        if is_at(it.code, [text]) if kind == "location" else it.code == text:
            return [it.code[: len(text)]]  # in the code's own case, which SQL minds
    own = [(spelt, it.code) for it in known for spelt in (it.code, it.name or it.code)]
    usual = [(name, code) for code, name in _USUAL_NAMES.get(kind, {}).items()]
    for names, key in product((own, usual), (compact, _loosely)):
        if found := [code for name, code in names if key(name) == key(text)]:
            return found
    return []


def _loosely(name: str) -> str:
    """People ask for "DVDs" as "DVD", and "On loan" as "on-loan". Short codes stay as they are."""
    return re.sub("[-_]|s$", "", compact(name)) if len(name) > 3 else compact(name)


def _of_items(shares: Sequence[Share]) -> list[Code]:
    return [Code(share.code, share.name or None, share.count, ITEMS.name) for share in shares]


def _none_has(kind: str, unknown: Sequence[str], known: Sequence[Code]) -> str:
    said = f"No record has the {kind.replace('-', ' ')} code {' or '.join(map(repr, unknown))}."
    if not known:
        return f"{said} The copy has no such codes at all."
    more = ", and more that the report `codes` lists" if len(known) > _CODES_SHOWN else ""
    return f"{said} The codes are: {', '.join(map(str, known[:_CODES_SHOWN]))}{more}."


def _rows(connection: Connection, options: Options) -> Rows:
    codes = Codes(connection)
    for kind in KINDS:
        if kind in (options.kinds or KINDS):
            yield from ((kind, *code) for code in codes[kind])


CODES = Report(
    "codes",
    "Codes",
    "The codes in use, with their names and how many records have each.",
    {"kind": str, "code": str, "name": str, "count": int, "record_type": str},
    ("kind", "code", "name", "count", "record_type"),
    _rows,
    [Option("kind", "Kind", "By default, every kind.", "KIND", plural="kinds", choices=KINDS)],
    "--kind location",
    noun="code",
)
