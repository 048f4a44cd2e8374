import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.rig import wait_for


def events(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.mark.parametrize(("census", "verified"), [("7d", True), ("off", False)])
@pytest.mark.slow
def test_a_backfill_says_once_that_it_has_finished_and_whether_it_is_verified(
    cli, lite, census, verified
):
    lite.seed(50)
    env = lite.env(audit_interval=census, log_format="json")
    *earlier, last = events(cli("run", "--once", "--backfill", env=env).err)
    assert (last["event"], last["records"], last["verified"]) == ("backfill finished", 50, verified)
    assert "backfill finished" not in str(earlier) + cli("run", "--once", env=env).err


@pytest.mark.slow
def test_a_backfill_of_time_already_covered_waits_for_no_census(lite):
    lite.once()
    service = lite.start("run", "--backfill-from", "6m")
    wait_for(lambda: "backfill finished" in service.log())
    assert ("backfill wanted" in service.log(), "verified=False" in service.log()) == (True, True)


@pytest.mark.slow
def test_the_service_announces_a_backfill_that_was_stopped_before_its_census(lite):
    lite.seed(50)
    lite.backfill(audit_interval="off")
    service = lite.start("run", audit_interval="7d")
    wait_for(lambda: "backfill finished" in service.log())
    assert service.log().partition("backfill finished")[0].count("census complete") == 4


@pytest.mark.slow
def test_on_a_terminal_the_bars_go_on_through_the_census(lite):
    lite.seed(100)
    lite.faults.latency = 0.1
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "adapter", "run", "--once", "--backfill"]
    env = os.environ | lite.env(record_types="items", page_size=10) | {"TERM": "xterm"}
    screen = b""
    with subprocess.Popen(command, env=env, stderr=theirs), suppress(OSError):
        os.close(theirs)
        while chunk := os.read(ours, 65536):
            screen += chunk
    os.close(ours)
    order = [screen.index(text) for text in (b"Reading items", b"Verifying items", b"finished")]
    assert order == sorted(order)
