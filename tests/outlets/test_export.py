import io
import json
import subprocess
import sys

from adapter.outlets.export import export
from tests.pages import A, B, C, live, merge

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
