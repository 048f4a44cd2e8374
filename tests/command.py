"""Runs the real command in a process of its own, forked with its libraries already imported.

Importing them takes most of a short command's time, and the tests run hundreds.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.preloaded"])
_TIMEOUT = 120


def run_command(*arguments, stdin=b"", env=None):
    """The result has .returncode, .stdout and .stderr, and those as text in .out and .err."""
    arguments, env = [*map(str, arguments)], env or {}
    if _can_fork(env):
        result = _run_forked(arguments, stdin, os.environ | env)
    else:
        command = [sys.executable, "-m", "adapter", *arguments]
        result = subprocess.run(
            command, input=stdin, capture_output=True, env=os.environ | env, timeout=_TIMEOUT
        )
    result.out = result.stdout.decode(errors="replace")
    result.err = result.stderr.decode(errors="replace")
    assert "Traceback" not in result.err, result.err
    return result


def start_command(arguments, env, log):
    """In the background, with both its outputs in the file `log`."""
    if _can_fork(env):
        return _Fork(arguments, [os.devnull, log, log], os.environ | env)
    with log.open("ab") as output:
        command = [sys.executable, "-m", "adapter", *arguments]
        return subprocess.Popen(command, env=os.environ | env, stdout=output, stderr=output)


def _can_fork(env):
    """Python reads other variables as it starts."""
    return all(name.startswith(("ADAPTER_", "SIERRA_")) for name in env)


class _Fork:
    """As much of Popen as the tests use."""

    def __init__(self, arguments, streams, env):
        self.args = arguments
        self._process = _FORKS.Process(target=_main, args=(arguments, streams, env))
        self._process.start()
        self.pid = self._process.pid
        self.kill, self.terminate = self._process.kill, self._process.terminate

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _run_forked(arguments, stdin, env):
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("in", "out", "err")]
        streams[0].write_bytes(stdin)
        process = _Fork(arguments, streams, env)
        try:
            status = process.wait(_TIMEOUT)
        finally:
            process.kill()
            process.wait()
        return subprocess.CompletedProcess(arguments, status, *map(Path.read_bytes, streams[1:]))


def _main(arguments, streams, env):
    from adapter.__main__ import main

    for number, path in enumerate(streams):
        flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND if number else os.O_RDONLY
        os.dup2(os.open(path, flags), number)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.argv = ["sierra-adapter", *arguments]
    os.environ.clear()
    os.environ.update(env)
    time.tzset()
    main()
