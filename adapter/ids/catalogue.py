"""Finds the key in a record's address in the public catalogue, classic or Encore."""

import re
from urllib.parse import unquote

from adapter.ids.record import IdError

_KEY = r"\.?[a-z][0-9]+[xa]?(?:@[a-z0-9]+)?"
# After the key comes a scope and language (~S1*eng), or the search that led to the record.
_ADDRESSES = (
    re.compile(rf"(?:^|/)record=({_KEY})(?=(?:~s[0-9]*)?(?:\*[a-z]+)?/?(?:$|[?#&;]))"),
    re.compile(rf"/record/c(?:__|\|)r({_KEY})(?=$|__|[|/?#;])"),
)


def key_in_address(text: str) -> str | None:
    """The key, if the text is such an address. The text has no capitals or spaces."""
    if "record" not in text:
        return None
    plain = unquote(text)
    keys: set[str] = {key for address in _ADDRESSES for key in address.findall(plain)}
    if len(keys) > 1:
        raise IdError("holds more than one address. Give each by itself, one a line.")
    return keys.pop() if keys else None
