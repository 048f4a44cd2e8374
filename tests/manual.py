"""Finds the manual's shell recipes, and runs them."""

import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
BIN = Path(sys.executable).parent


def blocks(text):
    return re.findall(r"(?ms)^```(?:sh|crontab)\n(.*?)^```", text)


def recipes(page, heading):
    section = (DOCS / page).read_text().partition(f"# {heading}\n")[2]
    return blocks(section.partition("\n## ")[0])


def shell(script, **env):
    result = subprocess.run(
        ["/bin/sh", "-ec", script], env=env, capture_output=True, text=True, timeout=120
    )
    assert result.returncode == 0, f"{script}\n{result.stdout}{result.stderr}"
    return result


def program(name, script):
    Path("bin").mkdir(exist_ok=True)
    Path("bin", name).write_text(f"#!/bin/sh\n{script}\n")
    Path("bin", name).chmod(0o755)


def as_on_a_server(script, path="", **env):
    """With cron's bare environment, and the server's folders moved to the working folder."""
    here = Path.cwd()
    script = re.sub("/(var/lib|etc)/sierra-adapter", str(here), script)
    script = script.replace("/opt/sierra-adapter/bin", str(BIN))
    return shell(f"cd /\n{script}", PATH=f"{here}/bin:{path}/usr/bin:/bin", **env)
