"""A profile compiled for use, so that nothing is looked up or checked again for each record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from adapter.catalogue.fields import Fields
from adapter.catalogue.public import Gate, HiddenCodes
from adapter.errors import InputError
from adapter.model import BIBS, ITEMS, RECORD_TYPES
from adapter.outlets.marc.hide_rules import hidden_codes
from adapter.outlets.marc.profile_file import (
    ProfileFile,
    Subfields,
    SubfieldTable,
    read_profile_file,
)
from adapter.outlets.marc.record import BLANKS, DELIMITER, Field
from adapter.outlets.marc.sources import Source, source
from adapter.outlets.marc.spelling import Spelling
from adapter.settings import Settings
from adapter.settings.values import PATRON_GROUPS
from adapter.sierra.privacy import PatronRule

_ANY_CODE = "*"


@dataclass(frozen=True)
class FieldRule:
    tag: str
    subfields: Sequence[tuple[str, Source, bool]]  # each with its code, and whether it repeats
    padding: str  # what is taken off the end of a value

    def field(self, record: Fields, bib: Fields) -> Field | None:
        """None when no subfield has a value."""
        text = ""
        for code, read, repeats in self.subfields:
            for value in read(record, bib):
                if content := value.rstrip(self.padding):
                    text += f"{DELIMITER}{code}{content}"
                    if not repeats:
                        break
        return (self.tag, BLANKS + text) if text else None


@dataclass(frozen=True)
class Profile:
    file: ProfileFile
    spelling: Spelling
    gate: Gate
    hidden: HiddenCodes  # for the source `suppressed`
    dropped: frozenset[str]  # the tags of stored fields that are left out of a bib
    bib_fields: Sequence[FieldRule]
    item_field: FieldRule

    def __reduce__(self) -> tuple[object, ...]:
        """Its rules are closures, which do not pickle."""
        return _compiled, ("", self.file, self.gate, self.hidden)

    def at_a_site(self, site: "Profile", *, public: bool) -> "Profile":
        """What the site's own profile hides is left out for the public, and marked for staff."""
        both = self.gate.also_hiding(site.hidden)
        return _compiled("", self.file, both if public else self.gate, both.hidden_codes)


def site_profile(settings: Settings) -> Profile:
    """The one that the settings name. It is refused if records that it hides would look public."""
    profile = load_profile(settings.marc_profile, settings.patron_groups)
    for name, codes in profile.gate.hidden_codes.items():
        if codes and "fixedFields" not in RECORD_TYPES[name].fields(settings.fields(name)):
            raise InputError(
                f"The profile hides {name} by a fixed field, and ADAPTER_{name.upper()}_FIELDS "
                "does not fetch those. Add fixedFields to it, and harvest the records again."
            )
    return profile


def load_profile(name: str | None = None, patron_groups: Sequence[str] = PATRON_GROUPS) -> Profile:
    """A built-in profile by its name, or a file. No name, or `off`, is `basic`."""
    name = "basic" if name is None or name == "off" else name
    file = read_profile_file(name)
    hidden = hidden_codes(file.hide, name)
    return _compiled(name, file, Gate(hidden, PatronRule(patron_groups)), hidden)


def _compiled(name: str, file: ProfileFile, gate: Gate, hidden: HiddenCodes) -> Profile:
    spelling = Spelling(
        file.id_prefix, ZoneInfo(file.time_zone), file.date_format, file.price_format
    )

    def rule(tag: str, subfields: Subfields, type_name: str, key: str) -> FieldRule:
        compiled = []
        for code, table in subfields.items():
            try:
                read = _subfield(table, type_name, file, spelling, hidden)
            except ValueError as error:
                raise InputError(f"{name}: {key}.{code}: {error}") from None
            compiled.append((code, read, table.repeat))
        return FieldRule(tag, compiled, padding="" if file.keep_padding else " ")

    bib_fields = [rule(tag, s, BIBS.name, f"bibs.{tag}") for tag, s in file.bibs.items() if s]
    item_field = rule(file.items.tag, file.items.subfields, ITEMS.name, "items.subfields")
    written = [rule.tag for rule in (*bib_fields, item_field) if rule.subfields]
    if item_field.tag in written[: len(bib_fields)]:
        raise InputError(
            f"{name}: items.tag is {item_field.tag}, which the bib has too. Choose another tag, "
            f"or add an empty [bibs.{item_field.tag}] to leave the bib's out."
        )
    dropped = frozenset(file.drop + (written if file.replace_stored else []))
    return Profile(file, spelling, gate, hidden, dropped, bib_fields, item_field)


def _subfield(
    table: SubfieldTable, type_name: str, file: ProfileFile, spelling: Spelling, hidden: HiddenCodes
) -> Source:
    spelling = replace(
        spelling,
        date_format=table.date_format or spelling.date_format,
        price_format=table.price_format or spelling.price_format,
    )
    sources = [source(name, type_name, spelling, hidden) for name in table.sources]
    read = sources[0] if len(sources) == 1 else _first_with_a_value(sources)
    if table.codes is not None:
        if table.codes not in file.codes:
            raise ValueError(f"there is no table [codes.{table.codes}]. Add it, or mend the name.")
        read = _translated(read, file.codes[table.codes])
    return read


def _first_with_a_value(sources: Sequence[Source]) -> Source:
    def read(record: Fields, bib: Fields) -> Sequence[str]:
        for one in sources:
            if "".join(values := one(record, bib)).strip():
                return values
        return ()

    return read


def _translated(read: Source, given: dict[str, str]) -> Source:
    codes = {code.rstrip(" "): value for code, value in given.items()}
    return lambda record, bib: [
        codes.get(value.rstrip(" "), codes.get(_ANY_CODE, value))
        for value in read(record, bib)
        if value
    ]
