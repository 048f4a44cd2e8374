"""The real command, as a process that is stopped, killed, frozen and run twice."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from sqlalchemy import select

from adapter.harvest.coverage import list_windows
from adapter.store.schema import walks
from tests.rig import Rig, wait_for

QUICK = {"window_length": "4s", "window_interval": "2s"}


def records(rig):
    return sum(status.records for status in rig.status().types.values())


@pytest.mark.slow
def test_the_service_follows_edits_and_sigterm_ends_it_even_while_requests_hang(rig, cli):
    catalogue = rig.seed(200)
    service = rig.start("run", "--backfill", log_format="json", **QUICK)
    wait_for(rig.in_step)
    catalogue.churn(40)
    wait_for(rig.in_step)
    for command in (["status"], ["harvest", "--start", "1h"], ["audit"]):
        assert cli(*command, env=rig.env(window_length="1h")).returncode == 0

    rig.faults.hang_seconds = 600
    rig.faults.next.extend(["hang"] * 4)
    wait_for(lambda: not rig.faults.next)
    service.terminate()
    assert service.wait(10) == 0
    assert "stopped" in [json.loads(line)["event"] for line in service.log().splitlines()]
    with rig.database.read() as connection:
        assert list_windows(connection, states=["running", "failed"]) == []


@pytest.mark.slow
def test_after_kill_9_a_backfill_resumes_and_repeats_only_the_pages_in_flight(lite):
    lite.seed(800)
    lite.backfill(database_url="sqlite:///undisturbed.db", page_size=10)
    undisturbed = lite.records_served()
    lite.sierra.requests.clear()
    lite.faults.latency = 0.05
    service = lite.start("run", "--backfill", page_size=10)
    wait_for(lambda: records(lite) > 200)
    service.kill()
    service.wait()
    assert not lite.in_step()

    lite.faults.latency = 0
    lite.once(page_size=10)
    assert lite.in_step()
    assert lite.records_served() <= undisturbed + 4 * 10 + 20  # and a little where walks divide


def test_a_second_service_on_one_sqlite_file_is_refused(lite, cli):
    service = lite.start("run")
    wait_for(lambda: "started" in service.log())
    second = cli("run", "--once", env=lite.env())
    assert (second.returncode, "already running" in second.err) == (2, True)
    assert service.poll() is None


@pytest.fixture
def shared(postgres_url):
    with ExitStack() as stack:
        yield Rig(stack, postgres_url)


@pytest.mark.slow
def test_replicas_started_together_on_an_empty_database_emit_each_window_once(shared):
    catalogue = shared.seed(600)
    shared.faults.latency = 0.05
    options = {"window_length": "6s", "window_interval": "3s", "page_size": 10, "concurrency": 1}
    replicas = [shared.start("run", "--backfill", **options) for _ in range(3)]
    wait_for(lambda: all("started" in replica.log() for replica in replicas), 60)
    wait_for(shared.in_step, 60)
    catalogue.churn(20)
    wait_for(shared.in_step)
    with shared.database.read() as connection:
        windows = list_windows(connection, ["bibs"])
    assert [window.kind for window in windows].count("backfill") == 1
    ends = [window.end for window in windows if window.kind == "live"]
    assert len(ends) == len(set(ends)) >= 2
    assert shared.sierra.stats()["most_at_once"] > 1
    assert [replica.poll() for replica in replicas] == [None] * 3


@pytest.mark.slow
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_replica_takes_over_from_one_that_is_killed_or_frozen(shared, fate):
    catalogue = shared.seed(400)
    shared.faults.latency = 0.1
    first = shared.start("run", "--backfill", page_size=10, **QUICK)
    wait_for(lambda: records(shared) > 50)
    first.send_signal(fate)
    with shared.database.read() as connection:
        assert connection.scalar(select(walks.c.id).where(walks.c.owner.is_not(None)))
    shared.faults.latency = 0
    catalogue.churn(30)
    shared.start("run", page_size=10, **QUICK)
    wait_for(shared.in_step, 40)
    if fate == signal.SIGSTOP:  # it wakes with stale pages in hand, and must not undo anything
        first.send_signal(signal.SIGCONT)
        catalogue.churn(10)
        wait_for(shared.in_step)
        first.terminate()
        assert first.wait(10) == 0


@pytest.mark.slow
def test_a_backfill_shows_a_progress_bar_on_a_terminal(lite):
    lite.seed(400)
    lite.faults.latency = 0.1
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "adapter", "run", "--once", "--backfill"]
    env = os.environ | lite.env(page_size=10) | {"TERM": "xterm", "COLUMNS": "140"}
    with subprocess.Popen(command, env=env, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(screen, 65536):
                shown += chunk
    os.close(screen)
    assert process.returncode == 0
    assert b"%" in shown
    assert b" of about " in shown


def test_the_service_starts_though_nothing_listens_at_sierras_address(lite):
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        port = placeholder.getsockname()[1]
    service = lite.start(
        "run", sierra_api_url=f"http://127.0.0.1:{port}/iii/sierra-api/v6", **QUICK
    )
    wait_for(lambda: "Cannot reach" in service.log())
    lite.serve(port=port).add("bibs", at=lite.catalogue.now())
    wait_for(lambda: lite.status().types["bibs"].covered)
    assert service.poll() is None


def test_sigterm_ends_the_service_whichever_thread_receives_it(lite):
    service = lite.start("run")
    wait_for(lambda: "window complete" in service.log())
    threads = [int(task.name) for task in Path(f"/proc/{service.pid}/task").iterdir()]
    os.kill(sorted(threads)[1], signal.SIGTERM)  # Linux prefers the thread that is named
    assert service.wait(10) == 0
