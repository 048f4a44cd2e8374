"""Writes XML in which no text can become markup."""

import re
from collections.abc import Mapping
from html import escape

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def element(name: str, *children: str, attributes: Mapping[str, str] | None = None) -> str:
    """`children` are XML already."""
    spelt = "".join(f' {key}="{_escaped(value)}"' for key, value in (attributes or {}).items())
    return f"<{name}{spelt}>{''.join(children)}</{name}>"


def leaf(name: str, text: str, attributes: Mapping[str, str] | None = None) -> str:
    return element(name, _escaped(text), attributes=attributes)


def declarations(namespace: str, schema: str, prefix: str = "") -> dict[str, str]:
    """The attributes that let an element stand alone, as when a harvester cuts it out."""
    return {
        f"xmlns:{prefix}" if prefix else "xmlns": namespace,
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:schemaLocation": f"{namespace} {schema}",
    }


def _escaped(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text))
