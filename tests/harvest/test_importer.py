import gzip
import json
from pathlib import Path

import pytest

from adapter.harvest.importer import import_files
from adapter.harvest.merger import Merger
from adapter.model import RECORD_TYPES
from adapter.sierra import saved
from tests.pages import A, B, exported, live, merge, stub

BIBS = [live(A, title="Anfänger\n\ud800"), stub(B)]
LINES = "".join(json.dumps(bib) + "\n" for bib in BIBS)
PRETTY = json.dumps({"total": 2, "entries": BIBS}, indent=2)
NOT_FOUND = '{"code":107,"specificCode":0,"httpStatus":404,"name":"Record not found"}'


def run(rig, *contents, name="bibs"):
    paths, complaints = [Path(f"{n}.json") for n in range(len(contents))], []
    for path, data in zip(paths, contents, strict=True):
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
    merger, kind = Merger(rig.database), RECORD_TYPES[name]
    import_files(merger, kind, paths, complain=complaints.append)
    return [
        found["maybeBibRecord"]["data"] for found in exported(rig.database).values()
    ], complaints


SHAPES = {
    "page": [json.dumps({"entries": BIBS})],
    "records": [json.dumps(bib, indent=1) for bib in BIBS],
    "array": [json.dumps(BIBS)],
    "lines": [LINES],
    "lines of pages": [
        "\n".join(json.dumps({"entries": [bib]}) for bib in BIBS) + "\n" + NOT_FOUND
    ],
    "as jq prints": ["\n".join(json.dumps(bib, indent=2) for bib in BIBS)],
    "gzip": [gzip.compress(LINES.encode())],
    "not found": [NOT_FOUND, PRETTY],
    "notepad": [b"\xef\xbb\xbf" + PRETTY.replace("\n", "\r\n").encode() + b"\r\n\x1a"],
    "powershell": [("\n" + LINES).replace("\n", "\r\n").encode("utf-16")],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_saved_response_reads_the_same(lite, shape):
    assert run(lite, *SHAPES[shape]) == (BIBS, [])


def test_a_pretty_file_still_exports_one_transformable_a_line(lite, cli):
    run(lite, PRETTY)
    assert len(cli("export", env=lite.env()).stdout.splitlines()) == 2


BAD = {
    "empty": "",
    "line 3: not valid JSON": PRETTY[:20],
    "not valid JSON": "<html>Bad gateway</html>",
    "nested too deeply": "[" * 100_000,
    "no record with an id": '{"hello": "world"}',
    "not a page or a record": "17",
    "an error that Sierra sent": '{"code": 123, "httpStatus": 401}',
    "damaged gzip": gzip.compress(LINES.encode())[:-12],
    "Save it as UTF-8": '{"id": "1", "title": "é"}'.encode("cp1252"),
    "hold items, not bibs": json.dumps([live(B), live(A, bibIds=[B], barcode="1")]),
    "hold items or holdings": json.dumps(stub(A, bibIds=[])),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_named_with_its_fault_and_the_others_go_on(lite, message):
    found, (complaint,) = run(lite, BAD[message], LINES)
    assert found == BIBS
    assert complaint.startswith("0.json")
    assert message in complaint


@pytest.mark.parametrize("position", range(3))
def test_a_bad_line_costs_only_itself(lite, position):
    lines = LINES.splitlines()
    lines.insert(position, '{"id": "10')
    found, (complaint,) = run(lite, "\n".join(lines))
    assert found == BIBS
    assert f"line {position + 1}" in complaint


def test_a_value_past_the_size_limit_is_refused_but_json_lines_are_not(lite, monkeypatch):
    monkeypatch.setattr(saved, "LARGEST_DOCUMENT", 150)
    found, (complaint,) = run(lite, PRETTY, LINES * 9)
    assert found == BIBS
    assert "Convert it to JSON Lines" in complaint


def test_the_command_needs_no_credentials_and_exits_2_on_a_missing_file(cli):
    piped = cli("import", "bibs", "-", stdin=LINES.encode())
    assert (piped.returncode, piped.err) == (0, "Read 2: 2 new.\n")
    missing = cli("import", "bibs", "nowhere.json")
    assert (missing.returncode, "Cannot read nowhere.json" in missing.err) == (2, True)


PADDING = {
    "blank lines": "\n" * 3000,
    "long blank lines": (" " * 100_000 + "\n") * 30,
    "empty arrays": "[]\n" * 3000,
    "empty pages": '{"entries":[]}\n' * 3000,
    "an array of errors": f"[{','.join([NOT_FOUND] * 3000)}]\n",
}


@pytest.mark.parametrize("padding", PADDING)
def test_a_file_that_is_nearly_all_padding_is_refused_and_keeps_what_came_before(
    lite, monkeypatch, padding
):
    monkeypatch.setattr(saved, "SPARE_CHARACTERS", 1_000_000)
    later = json.dumps(live("1000009"))
    found, (complaint,) = run(lite, gzip.compress((LINES + PADDING[padding] + later).encode()))
    assert found == BIBS
    assert "far more blank lines" in complaint


def test_millions_of_blank_lines_are_refused_near_their_start(lite):
    _, (complaint,) = run(lite, gzip.compress(b"\n" * 3_000_000))
    assert complaint.startswith("0.json, line 1998")


@pytest.mark.slow
def test_blank_lines_between_records_are_no_padding_however_long_the_file(lite, monkeypatch):
    monkeypatch.setattr(saved, "SPARE_CHARACTERS", 10_000_000)
    assert run(lite, LINES.replace("\n", "\n\n\n\n") * 3000) == (BIBS, [])


def test_a_huge_page_is_given_up_once_it_stops_holding_records(lite):
    found, (complaint,) = run(lite, json.dumps({"entries": [*BIBS, *[0] * 30_000]}))
    assert (found, "no record with an id" in complaint) == (BIBS, True)


def test_other_content_under_the_same_date_is_named_as_not_taken(cli):
    def load(*entries):
        return cli("import", "bibs", "-", stdin=json.dumps(entries).encode())

    load(live(A, title="First"), live(B, title="Same"))
    result = load(live(A, title="Second"), live(B, title="Same"))
    assert (result.returncode, "Read 2: 1 unchanged, 1 not taken." in result.err) == (0, True)
    assert (A in result.err, B in result.err, "same date" in result.err) == (True, False, True)


def test_a_record_that_has_vanished_is_not_called_unchanged(lite, cli):
    merge(lite.database, "bibs", live(A), fetched=1)
    merge(lite.database, "bibs", vanished=[int(A)], fetched=2)
    result = cli("import", "bibs", "-", stdin=json.dumps(live(A)).encode(), env=lite.env())
    assert "Read 1: 1 not taken." in result.err


@pytest.mark.parametrize("nothing", [b"", b" \r\n\n"])
def test_empty_input_is_called_empty(cli, nothing):
    result = cli("import", "bibs", "-", stdin=nothing)
    assert (result.returncode, "standard input is empty" in result.err) == (2, True)


def test_an_empty_name_does_not_stand_for_the_working_folder(cli):
    Path("page.json").write_text(LINES)
    result = cli("import", "bibs", "")
    assert (result.returncode, "new" in result.err) == (2, False)
