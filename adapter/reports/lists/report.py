"""What a report is. Its flags, its form and its download's parameters are all made from this."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, Protocol

from sqlalchemy import Connection

from adapter.catalogue.lookup import RecordRef
from adapter.catalogue.public import Gate
from adapter.derived import Derived
from adapter.errors import InputError
from adapter.reports.files.formats import Columns, Row, for_reading
from adapter.reports.tables.build import REPORTING
from adapter.times import spell_time

Rows = Generator[Row, None, None]  # to be closed before its connection
Given = Mapping[str, Sequence[str]]  # what was typed for each option, by its name


class Entry(Protocol):
    """Of a list, once it has been looked up."""

    @property
    def query(self) -> str: ...
    @property
    def records(self) -> Sequence[RecordRef]: ...
    @property
    def problem(self) -> str | None: ...


@dataclass(frozen=True)
class Options:
    """Each report reads those that concern it. None, or nothing, means its default."""

    locations: Sequence[str] = ()  # the starts of codes
    statuses: Sequence[str] = ()
    materials: Sequence[str] = ()
    item_types: Sequence[str] = ()
    added_before: datetime | None = None
    idle_since: datetime | None = None
    max_uses: int | None = None
    transit_before: datetime | None = None
    since: datetime | None = None
    until: datetime | None = None
    items_since: datetime | None = None
    ordered_before: datetime | None = None
    faults: Sequence[str] = ()
    barcode_pattern: str | None = None
    kinds: Sequence[str] = ()
    type: str | None = None
    tag: str | None = None
    subfield: str | None = None
    code: int | None = None
    contains: str | None = None
    source: str | None = None  # of a list: a file's name for a command, and its text for a page
    listed: Sequence[Entry] | None = None  # which whoever reads `source` fills
    parameters: Mapping[str, str] = field(default_factory=dict)  # of a site's own report
    gate: Gate = field(default_factory=Gate)  # for a report that is public
    zone: tzinfo = UTC  # the library's, in which Sierra writes dates and notes


@dataclass(frozen=True)
class Option:
    name: str  # of its flag and its parameter
    label: str  # in a form
    help: str
    metavar: str = "TEXT"
    read: Callable[[str, tzinfo], Any] = lambda text, _: text  # raises InputError
    plural: str = ""  # its name in Options, if it takes several values
    required: bool = False
    choices: Sequence[str] = ()
    codes: str = ""  # the kind of code that it takes, by the code or by its name
    is_parameter: bool = False  # of a site's SQL
    default: str = ""  # of a parameter

    @property
    def field(self) -> str:
        if self.name == "from":
            return "source"
        return self.plural or self.name.replace("-", "_")

    def chosen(self, options: Options) -> Sequence[str]:
        """The values of one that takes codes, or several of anything."""
        if self.is_parameter:
            return [text] if (text := options.parameters[self.name].strip()) else []
        return list(getattr(options, self.field))

    def with_codes(self, options: Options, codes: Sequence[str]) -> Options:
        if not self.is_parameter:
            return replace(options, **{self.field: codes})  # type: ignore[arg-type]
        if len(codes) != 1:
            raise InputError(f"{self.name} takes one code. Choose from {', '.join(codes)}.")
        return replace(options, parameters={**options.parameters, self.name: codes[0]})

    def value(self, texts: Sequence[str], zone: tzinfo) -> Any:
        texts = [text.encode(errors="replace").decode() for text in texts]
        if any("\0" in text for text in texts):
            raise InputError(f"{self.name} holds a null character. Type it again.")
        if self.codes and self.plural:  # split later, since a name can hold a comma
            return [text.strip() for text in texts if text.strip(", ")]
        if self.plural:
            return [self._one(part, zone) for part in at_commas(",".join(texts))]
        return self._one(only_value(self.name, texts), zone)

    def _one(self, text: str, zone: tzinfo) -> Any:
        value = self.read(text.lower() if self.choices else text, zone)
        if self.choices and value not in self.choices:
            choices = ", ".join(self.choices)
            raise InputError(f"{text!r} is not a {self.name}. Choose from {choices}.")
        return value


@dataclass(frozen=True)
class Report:
    name: str
    title: str
    about: str
    columns: Columns
    brief: Sequence[str]  # the columns for a page or a terminal
    rows: Callable[[Connection, Options], Rows]
    options: Sequence[Option] = ()
    example: str = ""  # of its flags
    noun: str = "row"
    public: bool = False
    takes_scans: bool = False  # one at a time on the page, and has a row for each that is unknown
    timed: Sequence[str] = ()  # the columns of times whose day alone would say too little
    needs: Sequence[Derived] = (REPORTING,)
    count: Callable[[Connection, Options], int | None] = lambda *_: None  # without reading rows
    why_empty: Callable[[Connection, Options], str | None] = lambda *_: None
    note: Callable[[Options], str | None] = lambda _: None  # its own addition to `notes`
    fault: str | None = None  # why a site's file cannot be run
    # For a site's SQL, which must be run to learn its columns. It gives a report that has them.
    shaped: "Callable[[Report, Connection, Options], AbstractContextManager[Report]] | None" = None

    def read(self, given: Given, zone: tzinfo, gate: Callable[[], Gate] = Gate) -> Options:
        """It needs no database, so that a slip does not wait for the tables to be built."""
        if self.fault:
            raise InputError(self.fault)
        known = {option.name: option for option in self.options}
        values = {}
        for name, texts in given.items():
            option = known.get(name) or known.get(name.replace("_", "-") if self.shaped else "")
            if not option:
                has = ", ".join(known) or "none"
                raise InputError(f"The report {self.name} has no option {name!r}. It has {has}.")
            values[option.name] = option.value(texts, zone)
        for option in self.options:
            if option.required and values.get(option.name) in (None, []):
                needs = f"The report {self.name} needs {option.name}. {option.help}"
                raise InputError(needs.strip())
        return Options(
            **{known[n].field: value for n, value in values.items() if not known[n].is_parameter},
            parameters={n: values.get(n, it.default) for n, it in known.items() if it.is_parameter},
            gate=gate() if self.public else Gate(),
            zone=zone,
        )

    def notes(self, options: Options) -> list[str]:
        """On what it was given that is likely to surprise."""
        times = {it.name: getattr(options, it.field) for it in self.options if not it.is_parameter}
        notes = [
            f"The time given for {name} is in the future."
            for name, time in times.items()
            if isinstance(time, datetime) and time > datetime.now(UTC) and name != "until"
        ]
        return [*notes, note] if (note := self.note(options)) else notes

    @contextmanager
    def run(self, connection: Connection, options: Options) -> Iterator[tuple["Report", Rows]]:
        """The report with its columns, and its rows."""
        shaped = self.shaped(self, connection, options) if self.shaped else nullcontext(self)
        with shaped as report, closing(report.rows(connection, options)) as rows:
            yield report, rows

    def briefly(self, row: Row, zone: tzinfo) -> list[str]:
        cells = dict(zip(self.columns, row, strict=True))
        cells |= {name: spell_time(cells[name], zone) for name in self.timed if cells[name]}
        return [for_reading(cells[name], zone) for name in self.brief]


def only_value(name: str, texts: Sequence[str]) -> str:
    if len(distinct := set(texts)) > 1:
        raise InputError(f"{name} takes one value, and was given {len(distinct)}.")
    return texts[0]


def at_commas(text: str) -> list[str]:
    return list(filter(None, map(str.strip, text.split(","))))


def days_ago(days: int) -> datetime:
    return datetime.now(UTC) - timedelta(days=days)
