"""Runs the real command in a process of its own, forked with its libraries already imported.

Importing them takes most of a short command's time, and the tests run hundreds.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        *(
            f"adapter.cli.{file.stem}"
            for file in Path(__file__).parents[1].glob("adapter/cli/*.py")
        ),
        "adapter.store.migrate",
        "adapter.store.postgres",
        "httpcore",
    ]
)
_TIMEOUT = 120


def run_command(*arguments, stdin=b"", env=None):
    """The result has .returncode, .stdout and .stderr, and those as text in .out and .err."""
    arguments, env = [*map(str, arguments)], env or {}
    if all(name.startswith(("ADAPTER_", "SIERRA_")) for name in env):
        result = _forked(arguments, stdin, os.environ | env)
    else:  # Python reads such variables as it starts
        command = [sys.executable, "-m", "adapter", *arguments]
        result = subprocess.run(
            command, input=stdin, capture_output=True, env=os.environ | env, timeout=_TIMEOUT
        )
    result.out = result.stdout.decode(errors="replace")
    result.err = result.stderr.decode(errors="replace")
    assert "Traceback" not in result.err, result.err
    return result


def _forked(arguments, stdin, env):
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("in", "out", "err")]
        streams[0].write_bytes(stdin)
        process = _FORKS.Process(target=_main, args=(arguments, streams, env))
        process.start()
        process.join(_TIMEOUT)
        status = process.exitcode
        process.kill()
        process.join()
        process.close()
        assert status is not None, "the command did not end"
        return subprocess.CompletedProcess(arguments, status, *map(Path.read_bytes, streams[1:]))


def _main(arguments, streams, env):
    from adapter.cli.main import main

    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT), number)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.argv = ["sierra-adapter", *arguments]
    os.environ.clear()
    os.environ.update(env)
    main()
