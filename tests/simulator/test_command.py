import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest


@contextmanager
def simulate(arguments, stop=signal.SIGTERM):
    command = [sys.executable, "-m", "adapter", "simulate", "--port", "0", *arguments.split()]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield dict(process.stdout.readline().strip().split("=") for _ in range(3))
        finally:
            process.send_signal(stop)
            rest, guidance = process.communicate(timeout=30)
    assert (process.returncode, rest) == (0, "")
    assert "Traceback" not in guidance


def test_it_prints_working_settings_and_goes_on_editing(visit):
    with simulate("--records 50 --edits-per-second 200", stop=signal.SIGINT) as settings:
        assert list(settings) == ["SIERRA_API_URL", "SIERRA_API_KEY", "SIERRA_API_SECRET"]
        client = visit(settings["SIERRA_API_URL"])
        first, deadline = client.entries("items"), time.monotonic() + 20
        while client.entries("items") == first:
            assert time.monotonic() < deadline
            time.sleep(0.02)


def test_another_process_can_order_edits_and_read_the_figures(visit):
    options = "--bulk --records 100 --edits-per-second 0 --clock-skew -10m --latency 0.01s"
    with simulate(f"{options} --forbid orders --damaged bibs/1000002") as settings:
        client = visit(settings["SIERRA_API_URL"])
        control = client.base_url.join("/practice/")
        before = client.entries("items")
        assert client.post(control.join("churn?n=x")).status_code == 400
        assert client.post(control.join("churn?n=30")).json() == {"changes": 30}
        assert client.entries("items") != before
        assert [client.ask(type).status_code for type in ("orders", "bibs")] == [403, 500]
        stats = client.get(control.join("stats")).json()
        assert (stats["requests"], stats["records"]) == (5, 100)
        assert stats["service_seconds"] == pytest.approx(0.05)


def test_a_port_in_use_names_the_remedy(cli, sierra):
    result = cli("simulate", "--port", sierra.port)
    assert (result.returncode, result.out) == (2, "")
    assert "--port 0" in result.err


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("--recordings nowhere", "Name a folder"),
        ("--recordings .", "names start with bib"),
        ("--recordings . --bulk", "only one"),
        ("--damaged 1000002", "items/1000005"),
    ],
)
def test_bad_input_names_the_remedy(cli, arguments, remedy):
    result = cli("simulate", *arguments.split())
    assert result.returncode == 2
    assert remedy in result.err
