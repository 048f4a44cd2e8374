"""A MARC profile that is accepted gives records that other programs can read."""

from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import pymarc

from adapter.errors import InputError
from adapter.outlets.marc import iso2709, marcxml
from adapter.outlets.marc.bibs import bib_record
from adapter.outlets.marc.profile import load_profile
from adapter.outlets.marc.profile_file import BUILT_IN, built_in_text
from fuzz.seeds import Seeds, demo_bibs, literals

_BIB = demo_bibs()[0]


def seeds() -> Seeds:
    for name in BUILT_IN:
        lines = [line.partition("#")[0] for line in built_in_text(name).splitlines()]
        yield 0, "\n".join(filter(None, lines)).encode()
    yield from (seed for seed in literals("outlets/marc/*.py") if b" = " in seed[1])


def check(options: int, data: bytes) -> None:
    Path("site.toml").write_bytes(data)
    try:
        profile = load_profile("site.toml")
    except InputError:
        return
    if record := bib_record(_BIB, profile, lambda warning: None):
        fields = len(record.fields) + len(record.items)
        assert len(ElementTree.fromstring(marcxml.encode(record))) == fields + 1  # the leader
        with suppress(iso2709.TooLarge):
            binary, left_out = iso2709.encode(record)
            assert len(pymarc.Record(binary).fields) == fields - left_out
