"""Run by an installed copy's own Python: the demo, and then its status page."""

import subprocess
import sys
from contextlib import closing
from importlib.resources import files
from pathlib import Path

import httpx

from adapter.settings import Settings
from adapter.store.opening import open_database
from adapter.web.server import serving

command = Path(sys.executable).with_name("sierra-adapter")
subprocess.run([command, "--version"], check=True)
demo = subprocess.run([command, "demo", "--once"], stderr=subprocess.PIPE, text=True)
assert demo.returncode == 0, demo.stderr

assert files("adapter").joinpath("py.typed").is_file()
with (
    closing(open_database("sqlite:///sierra-adapter-demo.db")) as database,
    serving(database, Settings(listen="127.0.0.1:0")) as address,
):
    assert "complete and current" in httpx.get(address, trust_env=False).text
