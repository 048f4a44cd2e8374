"""msgspec refuses a whole document over one lone surrogate escape, which Sierra can send.

Such escapes are hidden behind a marker while it parses, and put back afterwards.
"""

import re
import secrets

import msgspec

_MARKER = secrets.token_hex(12)
_ESCAPE = re.compile(
    rb"(?i)\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|\\u(d[89a-f][0-9a-f]{2})"
)


def hide_surrogates(text: bytes) -> bytes:
    marker = _MARKER.encode()
    return _ESCAPE.sub(lambda match: marker + match[1] if match[1] else match[0], text)


def restore_surrogates(text: str) -> str:
    return text.replace(_MARKER, "\\u")


def indented(document: bytes) -> bytes:
    """JSON laid out for a person, lone surrogates and all."""
    return restore_surrogates(msgspec.json.format(hide_surrogates(document)).decode()).encode()
