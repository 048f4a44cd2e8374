"""Real bibs from the API, and real exports, checked by programs that are not ours."""

import json
import re
import subprocess
from collections import Counter
from datetime import datetime
from pathlib import Path

import pymarc
import pytest

from tests.outlets.marc.records import by_pymarc, by_yaz, field, fixed, lines, tool, untagged
from tests.pages import live


@pytest.fixture
def bibs(copy, recordings):
    real = [json.loads(path.read_bytes()) for path in sorted(recordings.glob("nypl/*.json"))]
    copy.add("bibs", *real)
    return real


def as_stored(bib):
    """The API's record by way of pymarc, with nothing mended but the end of the 008."""
    record = pymarc.Record(force_utf8=True)
    for given in bib["varFields"]:
        tag, content = given.get("marcTag"), given.get("content")
        if not tag:
            record.leader = pymarc.Leader(content[:9] + "a" + content[10:])
        elif tag < "010":
            record.add_field(pymarc.Field(tag, data=content[:40] if tag == "008" else content))
        else:
            subfields = [pymarc.Subfield(s["tag"], s["content"]) for s in given["subfields"]]
            indicators = pymarc.Indicators(given["ind1"], given["ind2"])
            record.add_field(pymarc.Field(tag, indicators, subfields))
    return record


@pytest.mark.parametrize("reader", [by_pymarc, by_yaz])
def test_real_bibs_read_back_field_for_field(copy, bibs, layout, format, reader):
    records = reader(copy.written(layout, format), format)
    assert (len(records), copy.warnings) == (7, [])
    for stored, record in zip(map(as_stored, bibs), records, strict=True):
        assert record.leader[5:12] + record.leader[17:] == stored.leader[5:12] + stored.leader[17:]
        record.remove_fields("907", "998")
        # By tag alone, so that the order of repeated fields is compared too.
        ours, theirs = (sorted(lines(r), key=lambda line: line[:3]) for r in (record, stored))
        assert ours == theirs
    assert "李鸿章" in "".join(line for record in records for line in lines(record, "880"))


def marclint(data):
    Path("lint.mrc").write_bytes(data)
    command = [tool("marclint", "libmarc-lint-perl"), "--quiet", "--nostats", "lint.mrc"]
    report = subprocess.run(command, capture_output=True, check=True).stdout
    return Counter(re.findall(r"(?m)^(?:\d{3}|\dXX|LDR): .*", report.decode(errors="replace")))


@pytest.mark.parametrize("profile", [None, "sierra", "koha"])
def test_marclint_finds_nothing_in_real_bibs_that_their_source_lacks(copy, bibs, profile):
    in_source = marclint(b"".join(as_stored(bib).as_marc() for bib in bibs))
    assert in_source  # or else its report is not being read
    assert marclint(copy.written(profile)) - in_source == Counter()


def test_marclint_finds_nothing_in_the_tags_given_to_a_brief_bib(copy):
    texts = {"a": "Voss, Ada.", "i": "9780306406157", "p": "Oban, 2020.", "t": "Kelp."}
    copy.add("bibs", live("1000001", varFields=[untagged(*pair) for pair in texts.items()]))
    assert marclint(copy.written("sierra")) == Counter()


# The API's records for the real exports were not recorded, so these work them out backwards:
# each generated subfield goes to its fixed field, and stored fields are put out of order.
BIB_SOURCES = {"b": 28, "c": 29, "d": 30, "e": 31, "f": 24, "g": 89, "h": 25, "i": 27}
ITEM_SOURCES = {"g": 58, "j": 127, "l": 79, "o": 60, "p": 62, "q": 97, "r": 108, "s": 88, "t": 61}
ITEM_SOURCES |= {"u": 76, "v": 77, "w": 109, "x": 110, "z": 83}


def day(text):
    return datetime.strptime(text + "Z", "%m-%d-%y%z").date().isoformat()


def api_bib(real, own):
    ids, summary = real["907"], real["998"]
    values = {BIB_SOURCES[code]: text for code, text in summary.subfields if code != "a"}
    places = summary.get_subfields("a")
    values |= {26: places[0].ljust(5) if len(places) == 1 else "multi", 28: day(values[28])}
    values |= {83: day(ids["c"]) + "T12:00:00Z", 84: day(ids["b"]) + "T12:00:00Z"}
    tail = "".join(real.leader[position] for position in (5, 6, 7, 17, 18, 8))
    fields = [
        {"marcTag": f.tag, "content": f.data + tail * (f.tag == "008")}
        if f.control_field
        else field(f.tag, *map("".join, f.subfields), indicators=f.indicators)
        for f in sorted(own, key=lambda f: f.tag[0] if f.tag[0] in "569" else f.tag, reverse=True)
    ]
    locations = [{"code": code} for code in places]
    return live(ids["a"][2:-1], fixedFields=fixed(values), varFields=fields, locations=locations)


def api_item(bib, real):
    values = {ITEM_SOURCES[code]: text for code, text in real.subfields if code in ITEM_SOURCES}
    values |= {62: int(re.sub(r"\D", "", values[62])), 83: day(values[83]) + "T12:00:00Z"}
    fields = [field("090", *(c + text for c, text in real.subfields if c in "ab"), group="c")]
    fields += [untagged(g, real[code]) for code, g in (("c", "v"), ("i", "b")) if code in real]
    return live(real["y"][2:-1], bibIds=[bib], fixedFields=fixed(values), varFields=fields)


def test_the_sierra_profile_makes_real_exports_again_field_for_field(copy, recordings):
    expected = {}
    for path in recordings.glob("marc/*/*.mrc"):
        for real in by_pymarc(path.read_bytes(), "marc"):
            # What the two sites added to their tables: orders, a time, and item notes.
            real.remove_fields("960", "961", "992", "996")
            real["907"]["c"] = re.sub(r"-20(\d\d) .*", r"-\1", real["907"]["c"])
            items = [f for f in real.get_fields("945") if "y" in f]
            for item in items:
                item.subfields = [s for s in item.subfields if s.code not in "em"]
            # No API field counts the copies in a place.
            real["998"].subfields = [
                pymarc.Subfield(code, re.sub(r"^\(\d+\)", "", text))
                for code, text in real["998"].subfields
            ]
            generated = [real["907"], real["998"], *items]
            own = [f for f in real.fields if f not in generated]
            copy.add("bibs", bib := api_bib(real, own))
            copy.add("items", *(api_item(bib["id"], item) for item in items))
            real.remove_field(*(f for f in own if f.tag in ("945", "998")))
            expected[real["907"]["a"]] = real
    ours = {record["907"]["a"]: record for record in copy.records("sierra")}
    assert (len(ours), sum("945" in record for record in ours.values())) == (22, 12)
    for id, real in expected.items():
        assert (
            ours[id].leader[5:9] + ours[id].leader[17:20] == real.leader[5:9] + real.leader[17:20]
        )
        assert lines(ours[id]) == lines(real)
