import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from adapter.cli.output_file import output_file
from adapter.outlets.export import export
from tests.pages import A, B, C, live, merge, stub

LATER = "2024-03-02T09:00:00Z"


def test_an_export_tells_the_position_that_the_next_continues_from(cli, lite):
    merge(lite.database, "bibs", live(B, title="Été"), live(A))
    first = cli("export", env=lite.env())
    assert [json.loads(line)["sierraId"] for line in first.out.splitlines()] == [A, B]
    assert first.err.splitlines()[-1] == "Continue with --after 2"

    merge(lite.database, "items", live("2000001", bibIds=[B]))
    second = cli("export", "--after", 2, "--data-as-string", env=lite.env())
    assert json.loads(json.loads(second.out)["maybeBibRecord"]["data"])["title"] == "Été"
    assert second.err.splitlines()[-1] == "Continue with --after 3"


def test_an_export_is_one_snapshot_however_the_copy_changes_under_it(database):
    ids = [str(id) for id in range(2000000, 2000450)]
    merge(database, "bibs", *(live(id, title="old") for id in ids))

    class Slow(io.BytesIO):
        def write(self, data):
            if data and not self.tell():
                merge(database, "bibs", live(ids[-1], LATER, title="new"), live(C))
            return super().write(data)

    done = export(database, stream := Slow(), "jsonl", warn=print)
    assert (done.records, done.position, b"new" in stream.getvalue()) == (450, 450, False)
    assert export(database, io.BytesIO(), "jsonl", after=done.position, warn=print).records == 2


@pytest.mark.slow
def test_a_closed_pipe_ends_an_export_quietly_and_gives_no_position(rig, monkeypatch):
    monkeypatch.setenv("ADAPTER_KEEP_BORROWERS", "true")  # since `merge` has no patron rule
    merge(rig.database, "bibs", *(live(str(2000000 + n), title="x" * 999) for n in range(500)))
    command = [sys.executable, "-m", "adapter", "export", "--database-url", rig.database_url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)


def test_data_as_string_is_refused_for_marc(cli):
    result = cli("export", "--format", "marc", "--data-as-string")
    assert (result.returncode, "is for JSON" in result.err) == (2, True)


@pytest.mark.parametrize("options", [["--format", "marc"], ["--public"]], ids=" ".join)
def test_each_bib_that_was_asked_for_and_left_out_is_named(cli, lite, options):
    merge(lite.database, "bibs", live(A, title="Tides"), live(B, suppressed=True), stub(C))
    asked = [f"--bib={id}" for id in (A, B, C, "b10000094")]
    result = cli("export", *options, *asked, env=lite.env())
    remedy = "" if "--public" in options else " --suppressed includes it."
    assert (result.returncode, "Tides" in result.out) == (1, True)
    assert [line for line in result.err.splitlines() if line.startswith("Left out b")] == [
        f"Left out b10000021, which is suppressed.{remedy}",
        "Left out b10000033, which is deleted.",
        "Left out b10000094, which is not in the copy.",
    ]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_replaced_file_keeps_its_owner_where_it_can(lite, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "as in a container that does not map that user")

    (path := Path("catalogue.jsonl")).touch(0o640)
    os.chown(path, 1234, 1234)
    for owner in (1234, 0):
        with output_file(path, lite.database) as output:
            output.write(b"%d" % owner)
        assert (path.read_text(), path.stat().st_uid) == (str(owner), owner)
        assert path.stat().st_mode & 0o777 == 0o640
        monkeypatch.setattr(os, "chown", refuse)
