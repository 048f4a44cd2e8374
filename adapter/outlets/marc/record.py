"""A MARC record, ready to be written in either format."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from adapter.ids import RecordId
from adapter.model import RECORD_TYPES

# Starts each subfield. No text holds one, since `Fields` replaces control characters.
DELIMITER = "\x1f"
BLANKS = "  "
CONTROL_TAGS = frozenset(f"00{digit}" for digit in range(10))

# A tag, and the field's text as ISO 2709 has it: indicators and delimited subfields, or the data
# of a control field. An object for each subfield would take most of an export's time.
Field = tuple[str, str]


@dataclass(slots=True)
class MarcRecord:
    id: RecordId
    leader: str
    fields: list[Field]
    items: Sequence[Field] = ()  # apart, since they come last and give way when space runs out

    @property
    def name(self) -> str:
        return f"{self.id} ({RECORD_TYPES[str(self.id.type)].singular} {self.id.number})"


def data_field(tag: str, indicators: str, subfields: Iterable[tuple[str, str]]) -> Field:
    return tag, indicators + "".join([DELIMITER + code + text for code, text in subfields])
