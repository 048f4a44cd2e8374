"""Runs schemathesis on the OpenAPI description of a `serve` over the demo copy."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path
from typing import IO

from fuzz import COPY_URL, ROOT


def fuzz(folder: Path, seconds: int, log: IO[str]) -> str:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    serve = [sys.executable, "-m", "adapter", "serve", "--listen", address]
    schemathesis = [
        Path(sys.executable).with_name("schemathesis"),
        *("--config-file", ROOT / "fuzz" / "schemathesis.toml"),
        *("run", f"http://{address}/openapi.json", f"--max-time={seconds}"),
    ]
    settings = os.environ | {"ADAPTER_DATABASE_URL": COPY_URL}
    with subprocess.Popen(serve, cwd=folder, env=settings, stdout=log, stderr=log) as server:
        try:
            run = subprocess.run(schemathesis, cwd=folder, stdout=subprocess.PIPE, text=True)
        finally:
            server.terminate()
    log.seek(0)
    if "Traceback" in (served := log.read()):
        (folder / "findings" / "traceback.txt").write_text(served)
    if run.returncode:
        (folder / "findings" / "schemathesis.txt").write_text(run.stdout)
    log.write(run.stdout)
    cases = re.search(r"(\d+) generated", run.stdout)
    return f"{int(cases[1]) if cases else 0:,} cases"
