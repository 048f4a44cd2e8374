"""How two versions of a record differ, field by field, as a cataloguer would say it."""

import re
from collections import Counter, defaultdict
from itertools import zip_longest

import msgspec

from adapter.catalogue import fields
from adapter.catalogue.transformables import SierraRecord

_ROUTINE = re.compile(r"updatedDate|fixed (?:84|85|98)(?: .*)?|(?:\S+ )?005")


class FieldChange(msgspec.Struct):
    field: str
    before: str | None  # None if it was added
    after: str | None  # None if it was removed

    @property
    def is_routine(self) -> bool:
        """Whether it is a date or counter that every edit moves."""
        return _ROUTINE.fullmatch(self.field) is not None


def field_changes(was: SierraRecord, now: SierraRecord) -> list[FieldChange]:
    """Of a repeated field, only the occurrences that differ."""
    old, new = (fields.clean_data(record.text, keep_controls=True) for record in (was, now))
    old_variable, new_variable = _variable(old), _variable(new)
    before = Counter([*_members(old), *_fixed(old, was.type), *old_variable])
    after = Counter([*_members(new), *_fixed(new, now.type), *new_variable])

    texts = defaultdict[str, tuple[list[str], list[str]]](lambda: ([], []))
    for side, only_there in enumerate((before - after, after - before)):
        for name, text in only_there.elements():
            texts[name][side].append(text)
    changes = [
        FieldChange(name, *pair) for name, sides in texts.items() for pair in zip_longest(*sides)
    ]
    changes += _moved(old_variable, new_variable)
    # What the reader of fields passes over is still a change.
    return changes or [
        FieldChange(name, fields.as_text(old.get(name)), fields.as_text(new.get(name)))
        for name in {**old, **new}
        if old.get(name) != new.get(name)
    ]


def _members(data: dict[str, object]) -> list[tuple[str, str]]:
    """The API's own fields, such as `title` and `status.code`."""
    found = []
    for name, value in data.items():
        if name not in ("fixedFields", "varFields", "marc"):
            parts = value.items() if isinstance(value, dict) else [("", value)]
            found += [(f"{name}.{key}" if key else name, part) for key, part in parts]
    return [(name, text) for name, value in found if (text := fields.as_text(value)) is not None]


def _fixed(data: dict[str, object], type_name: str) -> list[tuple[str, str]]:
    return [
        (
            f"fixed {number} {field.label or ''}".rstrip(),
            (fields.as_text(field.value) or "") + (f" ({field.display})" if field.display else ""),
        )
        for number, field in fields.fixed_fields(data, type_name).items()
    ]


def _variable(data: dict[str, object]) -> list[tuple[str, str]]:
    """Named as Sierra's editor shows them, by field group and MARC tag."""
    found = []
    for field in fields.var_fields(data):
        text = field.content or ""
        text += "".join(f"|{part.tag}{part.content}" for part in field.subfields or ())
        if field.marc_tag and field.subfields:
            indicators = f"{field.ind1 or ' '}{field.ind2 or ' '}".replace(" ", "_")
            text = f"{indicators} {text}"
        group, tag = field.field_tag or "", field.marc_tag
        found.append((f"{group} {tag}".lstrip() if tag else f"group {group or '?'}", text))
    return found


def _moved(old: list[tuple[str, str]], new: list[tuple[str, str]]) -> list[FieldChange]:
    """Where the fields that stayed the same are first out of their old order."""
    stayed = {field for field, _ in Counter(old).items() & Counter(new).items()}
    pairs = zip(*([f for f in side if f in stayed] for side in (old, new)), strict=True)
    return [FieldChange("order of fields", *map(" ".join, p)) for p in pairs if p[0] != p[1]][:1]
