"""Sierra's records as tests write them, and exports read back by programs that are not ours."""

import io
import shutil
import subprocess
from pathlib import Path

import pymarc
import pytest

LEADER = {"fieldTag": "_", "content": "00000cas  2200301 a 4500"}
SERIAL_008 = "720114c19729999stkmr p       0   a0eng d"


def field(tag, *pairs, indicators="  ", group="y"):
    """`field("245", "aTitle", "cAuthor")`: each subfield starts with its code."""
    return {
        "fieldTag": group,
        "marcTag": tag,
        "ind1": indicators[0],
        "ind2": indicators[1],
        "subfields": [{"tag": pair[0], "content": pair[1:]} for pair in pairs],
    }


def control(tag, content):
    return {"fieldTag": "y", "marcTag": tag, "content": content}


def untagged(group, content):
    return {"fieldTag": group, "content": content}


def fixed(values):
    return {str(number): {"label": "?", "value": value} for number, value in values.items()}


def lines(record, *tags):
    """Fields as `245 10 $aTitle`, with `_` for a blank indicator."""
    return [
        f"{f.tag} {f.data}"
        if f.control_field
        else f"{f.tag} {''.join(f.indicators).replace(' ', '_')} "
        + "".join(f"${code}{text}" for code, text in f.subfields)
        for f in record.get_fields(*tags)
    ]


def by_pymarc(data, format):
    if format == "marcxml":
        return pymarc.parse_xml_to_array(io.BytesIO(data), strict=True)
    return list(pymarc.MARCReader(data))


def by_yaz(data, format):
    Path("records").write_bytes(data)
    command = [tool("yaz-marcdump", "yaz"), "-i", format]
    check = subprocess.run([*command, "-n", "records"], capture_output=True, check=True)
    assert check.stdout + check.stderr == b""
    dump = subprocess.run([*command, "-omarcxml", "records"], capture_output=True, check=True)
    return by_pymarc(dump.stdout, "marcxml")


def tool(name, package):
    return shutil.which(name) or pytest.skip(f"{name}, of the package {package}, is not installed")
