"""A call number in one spelling. A stored one and a query get the same treatment."""

import re

from adapter.catalogue.call_numbers.schemes import parts_of, plain
from adapter.catalogue.call_numbers.subfields import CallNumber
from adapter.catalogue.fields import without_marks

# Slashes show where a Dewey number may be cut short: 823/.9/14.
_DEWEY_WITH_MARKS = re.compile(r"\d{3}/?\.[\d/]+")
# A mark counts only between digits, where it tells QA7.65 from QA76.5, and 7/2 from 72.
_IDLE_MARKS = re.compile(r"(?<!\d)[./:-]++|(?<=\d)[./:-]++(?!\d)")
_OTHER_MARKS = re.compile(r"[^\w./:-]|_")


def search_key(text: str) -> str:
    """Text that has no letter or digit is its own key."""
    key = _OTHER_MARKS.sub("", plain(without_marks(text)))
    if ":" not in key or key[0].isdigit():  # or it is SuDoc, whose slashes count
        key = _DEWEY_WITH_MARKS.sub(lambda dewey: dewey[0].replace("/", ""), key)
    return _IDLE_MARKS.sub("", key) or "".join(text.split())


def search_keys(call_number: CallNumber) -> set[str]:
    """Of its display, and of that without its prefix, its suffix or both."""
    prefix, number, suffix = call_number.prefix, call_number.number, call_number.suffix
    texts = {call_number.display, number}
    if prefix or suffix:
        texts |= {f"{prefix} {number}", f"{number} {suffix}", f"{prefix} {number} {suffix}"}
    if (parts := parts_of(CallNumber(number, "", "", number, ""))).prefix:
        bare = parts.class_number + parts.rest
        texts |= {bare, f"{bare} {suffix}"}
    return set(map(search_key, texts))
