"""The XML-like values of `d` and `c` lines.

They are matched as patterns and never parsed as XML, so a file cannot define an entity.
A reader gives None for a value that is not wholly made of the expected elements.
"""

import re
import sys

_NAMED = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
_ESCAPES = str.maketrans({char: f"&{name};" for name, char in _NAMED.items() if name != "apos"})
_REFERENCE = re.compile("&(?:(amp|lt|gt|quot|apos)|#([0-9]{1,7})|#x([0-9a-fA-F]{1,6}));")
_DEPARTMENT = re.compile(r"\s*<department>([^<]*)</department>", re.IGNORECASE)
_VALUE = re.compile(r"\s*<value>([^<]*)</value>", re.IGNORECASE)
_FIELD = re.compile(
    r"""\s*<field\s+name\s*=\s*("[^"<]*"|'[^'<]*')\s*>"""
    r"((?:\s*<value>[^<]*</value>)*)\s*</field>",
    re.IGNORECASE,
)


def read_departments(text: str) -> list[str] | None:
    if "<" not in text:
        return [text]
    if (elements := _elements(_DEPARTMENT, text)) is None:
        return None
    return [_unescape(element[1]) for element in elements if element[1]]


def write_departments(departments: list[str]) -> str:
    # Sierra itself knows only the plain value, so that is used wherever it can be.
    if len(departments) == 1 and "<" not in (only := departments[0]) and only == only.strip():
        return only
    return "".join(f"<department>{name.translate(_ESCAPES)}</department>" for name in departments)


def read_fields(text: str) -> list[tuple[str, list[str]]] | None:
    if (elements := _elements(_FIELD, text)) is None:
        return None
    return [
        (_unescape(element[1][1:-1]), [_unescape(value) for value in _VALUE.findall(element[2])])
        for element in elements
    ]


def write_field(name: str, values: list[str]) -> str:
    inner = "".join(f"<value>{value.translate(_ESCAPES)}</value>" for value in values)
    return f'<field name="{name.translate(_ESCAPES)}">{inner}</field>'


def _elements(pattern: re.Pattern[str], text: str) -> list[re.Match[str]] | None:
    # Each is matched where the last ended. Searching would take quadratic time on a bad line.
    elements, position = [], 0
    while element := pattern.match(text, position):
        elements.append(element)
        position = element.end()
    return elements if position == len(text) else None


def _unescape(text: str) -> str:
    return _REFERENCE.sub(_character, text)


def _character(reference: re.Match[str]) -> str:
    name, decimal, hexadecimal = reference.groups()
    if name:
        return _NAMED[name]
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return chr(code) if code <= sys.maxunicode and chr(code).isprintable() else reference[0]
