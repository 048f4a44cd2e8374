"""Which of a record's fields and subfields make up its call numbers."""

from collections.abc import Iterator

import msgspec

from adapter.catalogue.fields import Fields, Subfield, VarField, without_marks

_NUMBER = frozenset("abhijl")  # the subfields of the number itself, in any field
_OF_852 = frozenset("hijklm")  # it also has a location, a barcode and notes
# Notes, cancelled numbers, and facts about the number, like the edition of Dewey in $2.
_NEVER = frozenset("xz0123456789")
_NOT_IN_852 = _NEVER | {"b", "c"}
_NOT_IN_STANDARD = _NEVER | {"m", "q"}  # who assigned the number, and by which rules


class CallNumber(msgspec.Struct, frozen=True, gc=False):
    class_part: str  # all that comes before the cutter, or all of it if no cutter is marked
    cutter: str
    # The same text, divided another way. Only a subfield of its own makes a prefix or a suffix.
    prefix: str
    number: str
    suffix: str

    @property
    def display(self) -> str:
        return f"{self.class_part} {self.cutter}".strip()

    @staticmethod
    def parse(text: str | None) -> "CallNumber | None":
        """The text may have subfield marks. None if it has nothing else."""
        if not text or "|" in text:
            return _read(VarField(content=text))
        return _in_one_piece(text)


def call_number(fields: Fields) -> CallNumber | None:
    """The one on the shelf."""
    for field in fields.variable:  # nearly always this one, and a generator is slow to start
        if field.field_tag == "c" and (number := _read(field)):
            return number
    return next(call_numbers(fields), None)


def call_numbers(fields: Fields) -> Iterator[CallNumber]:
    """The one on the shelf first. A SuDoc number counts, but comes last."""
    yield from filter(None, map(_read, fields.group("c")))
    if number := CallNumber.parse(fields.named("callNumber")):
        yield number
    yield from filter(None, (_read(f) for f in fields.group("g") if f.marc_tag == "086"))


def _read(field: VarField) -> CallNumber | None:
    cutter_tag = "i" if field.marc_tag == "852" else "b"
    label = _label(field)
    if len(label) == 1 and label[0].tag != cutter_tag:  # as most are
        return _in_one_piece(without_marks(label[0].content))
    class_part, cutter = list[str](), list[str]()
    prefix, number, suffix = list[str](), list[str](), list[str]()
    half = class_part
    for part in label:
        if part.tag == cutter_tag:
            half = cutter
        half += (words := without_marks(part.content).split())
        if part.tag in _NUMBER and words:
            number += suffix + words
            suffix = []
        elif number and part.tag != "k":
            suffix += words
        else:
            prefix += words
    if not number:
        if not prefix:
            return None
        prefix, number = [], prefix
    return CallNumber(*map(" ".join, (class_part, cutter, prefix, number, suffix)))


def _in_one_piece(text: str) -> CallNumber | None:
    text = " ".join(text.split())
    return CallNumber(text, "", "", text, "") if text else None


def _label(field: VarField) -> list[Subfield]:
    """The subfields that are written on the spine."""
    parts, tag = field.parts, field.marc_tag or ""
    if tag == "852":
        if label := [part for part in parts if part.tag in _OF_852]:
            return label
        return [p for p in parts if p.tag not in (_NOT_IN_852 if field.subfields else _NEVER)]
    if not "050" <= tag <= "089":  # in a local field, another $a is the label's next line
        return [part for part in parts if part.tag not in _NEVER]
    label, alternative = [], False
    for part in parts:
        is_repeat = any(part.tag == kept.tag for kept in label)
        alternative = alternative or (is_repeat and part.tag == "a")
        if part.content and part.tag not in _NOT_IN_STANDARD and not (alternative and is_repeat):
            label.append(part)
    return label
