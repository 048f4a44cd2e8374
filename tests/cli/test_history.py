import json
import time

import pymarc
import pytest

from tests.harvest.test_history import titled
from tests.pages import A, B, live, stub


@pytest.mark.slow
def test_a_cataloguer_gets_yesterdays_record_back(cli):
    def take(name, *entries, **env):
        assert cli("import", name, "-", stdin=json.dumps(entries).encode(), env=env).returncode == 0

    take("bibs", live(A, **titled("Tides")), live(B, **titled("Moons")))
    refused = cli("history", A)
    assert refused.returncode == 2
    assert "set ADAPTER_HISTORY" in refused.err
    take("items", live("2000001", bibIds=[A]), ADAPTER_HISTORY="forever")
    time.sleep(1.01 - time.time() % 1)
    take("bibs", live(A, "2024-04-01T00:00:00Z", **titled("Oops \x1b[2J")))

    versions = [json.loads(line) for line in cli("history", A, "--json").out.splitlines()]
    assert [version["version"] for version in versions] == [1, 2, 3]
    told = cli("history", "b1000001").out
    assert "- t 245: 10 |aTides\n    + t 245: 10 |aOops <U+001B>[2J" in told
    then = versions[1]["seen"]
    shown = json.loads(cli("show", A, "--at", then).out)
    assert (shown["version"], list(shown["itemRecords"])) == (2, ["2000001"])
    for which in (["--changed"], ["--bib", A]):
        done = cli("export", "--at", then, "--format", "marc", *which)
        assert [record.title for record in pymarc.MARCReader(done.stdout)] == ["Tides"]
        assert "Continue" not in done.err
    early = cli("export", "--at", "2020-01-01", "--format", "marcxml")
    assert (early.returncode, early.out) == (2, "")
    assert versions[0]["seen"] in early.err
    assert "History: back to" in cli("status").out
    assert cli("history", "1000009").returncode == cli("export", "--bib", "1000009").returncode == 1


@pytest.mark.parametrize("slip", ["6m", "18M", "6 m"])
def test_minutes_of_history_are_refused_before_anything_is_deleted(cli, lite, slip):
    result = cli("run", "--once", env=lite.env(history=slip))
    assert (result.returncode, list(lite.sierra.requests)) == (2, [])
    assert f"{slip} is minutes" in result.err


@pytest.mark.parametrize(
    ("arguments", "env", "words"),
    [
        (["export", "--changed"], {}, "Add --at"),
        (["export", "--at", "1h", "--after", "3"], {}, "use --changed"),
        (["status"], {"ADAPTER_HISTORY": "true"}, "like 90d, or forever, or off"),
    ],
)
def test_a_slip_gets_its_remedy(cli, arguments, env, words):
    result = cli(*arguments, env=env)
    assert result.returncode == 2
    assert words in result.err


def test_a_suppressed_bib_comes_back_as_marc_only_when_asked_for(cli):
    saved = json.dumps([live(A, suppressed=True, **titled("Tides")), stub(B)]).encode()
    cli("import", "bibs", "-", stdin=saved)
    assert cli("export", "--format", "marc").stdout == b""
    [record] = pymarc.MARCReader(cli("export", "--format", "marc", "--suppressed").stdout)
    assert (record.title, record.leader[5]) == ("Tides", "n")
    assert cli("export", "--format", "marc", "--suppressed", "--public").returncode == 2
