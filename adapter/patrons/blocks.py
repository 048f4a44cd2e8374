"""Decides where each patron starts and ends.

A line that starts with 0 usually opens a patron, but it can be a wrapped postcode. A blank line
usually ends one, but it can be a slip. So a file is cut at every such place, and a piece is
joined to the one before unless something shows that it is a patron of its own.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from adapter.errors import InputError
from adapter.patrons import zeroline
from adapter.patrons.patron import ADDRESS_TAGS

LONGEST_LINE = 32_000
MOST_LINES = 10_000  # in one patron
MOST_CHARACTERS = 1_000_000
_OPENING_LINES = 100

Line = tuple[int, str]


@dataclass(slots=True)
class Block:
    """Filled lines, less trailing spaces, with the first character of each in `tags`."""

    lines: list[Line] = field(default_factory=list)
    tags: set[str] = field(default_factory=set)
    characters: int = 0

    def add(self, number: int, text: str, name: str) -> None:
        self.lines.append((number, text))
        self.tags.add(text[0])
        self.characters += len(text)
        if len(self.lines) > MOST_LINES or self.characters > MOST_CHARACTERS:
            raise InputError(
                f"{name}, line {self.lines[0][0]}: one patron runs past {MOST_LINES:,} lines or "
                f"{MOST_CHARACTERS:,} characters. Check that this is a Sierra patron file."
            )


def checked_start(lines: Iterable[Line], name: str, id_tags: set[str]) -> Iterator[Line]:
    """The filled lines of a file, once its opening shows it to be a patron file."""
    filled = (line for line in lines if line[1].strip())
    opening = list(islice(filled, _OPENING_LINES))
    texts = [text.strip() for _, text in opening]
    zero_lines = [text for text in texts if text.startswith("0")]
    tags = {text[0] for text in texts}
    tagged = "0" in tags and _is_someone(tags, id_tags)
    if texts and not tagged and not any(map(zeroline.is_certain, zero_lines)):
        raise InputError(
            f"{name} is not a Sierra patron file: no patron starts at line {opening[0][0]} or soon "
            "after. A patron is a zero line of 24 characters, then tagged lines. "
            "JSON Lines and CSV go to `patrons write`."
        )
    return chain(opening, filled)


def blocks_of(lines: Iterable[Line], name: str, id_tags: set[str]) -> Iterator[Block]:
    """`id_tags` are those that can give a patron's unique id."""
    current = None
    for piece in _pieces(lines, name):
        if current and _continues(current, piece, id_tags):
            for number, text in piece.lines:
                current.add(number, text, name)
        else:
            if current:
                yield current
            current = piece
    if current:
        yield current


def _pieces(lines: Iterable[Line], name: str) -> Iterator[Block]:
    piece, previous, indent, opened = Block(), 0, "", False
    for number, line in lines:
        if "\0" in line:
            raise InputError(
                f"{name}, line {number}: holds binary data, not text. "
                "Check that this is a Sierra patron file."
            )
        if not (text := line.strip()):
            continue
        if piece.lines and (text[0] == "0" or number > previous + 1):
            yield piece
            piece = Block()
        if text[0] != "0":
            if opened:  # all of a patron's tags can be indented, as the first one shows
                indent = line[: line.index(text[0])]
            text = line.rstrip().removeprefix(indent)
        opened = text[0] == "0" and not zeroline.is_postcode(text)
        piece.add(number, text, name)
        previous = number
    if piece.lines:
        yield piece


def _is_someone(tags: set[str], id_tags: set[str]) -> bool:
    return "n" in tags and not tags.isdisjoint(id_tags)


def _continues(block: Block, piece: Block, id_tags: set[str]) -> bool:
    number, first = piece.lines[0]
    is_someone = _is_someone(piece.tags, id_tags)
    if not first.startswith("0"):
        # A second name and id belong to someone who lost their zero line.
        return not (is_someone and _is_someone(block.tags, id_tags))
    repeated = {"n", "u"} & block.tags & piece.tags
    if repeated or not block.lines[0][1].startswith("0") or zeroline.is_certain(first):
        return False
    last_number, last = block.lines[-1]
    could_be_wrapped = number == last_number + 1 or last[0] in ADDRESS_TAGS
    return could_be_wrapped and (zeroline.is_postcode(first) or not is_someone)
