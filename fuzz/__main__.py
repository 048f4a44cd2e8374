"""Runs the targets in turn. Each keeps its log, corpus and findings in .fuzz/TARGET."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import IO

from fuzz import ROOT, WORK, api

TARGETS = ("saved", "patrons", "profiles", "call_numbers", "ids", "lists", "oai", "api")


def main() -> int:
    parser = argparse.ArgumentParser(prog="make fuzz ARGS=", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(TARGETS)} (default: all)")
    parser.add_argument("--seconds", type=int, default=600, help="for each (default: 600)")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"no target {', '.join(sorted(unknown))}. Choose from {', '.join(TARGETS)}.")
    if options.seconds < 1:
        parser.error("--seconds must be 1 or more.")
    # A developer's settings could name a real Sierra or a real copy.
    for name in [name for name in os.environ if name.startswith(("ADAPTER_", "SIERRA_"))]:
        del os.environ[name]
    os.environ |= {"PYTHONPATH": str(ROOT), "no_proxy": "127.0.0.1"}
    _make_copy()
    found = [_run(target, options.seconds) for target in options.targets or TARGETS]
    return int(any(found))


def _make_copy() -> None:
    if not (made := WORK / "copy-is-made").exists():
        WORK.mkdir(exist_ok=True)
        demo = [sys.executable, "-m", "adapter", "demo", "--once", "--listen", "off"]
        subprocess.run(demo, cwd=WORK, check=True, stdout=subprocess.DEVNULL)
        made.touch()


def _run(target: str, seconds: int) -> bool:
    """Whether it found anything. What an earlier run found is tried again first."""
    folder = WORK / target
    findings, corpus = folder / "findings", folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for earlier in findings.glob("*.input"):
        earlier.replace(corpus / earlier.name)
    shutil.rmtree(findings, ignore_errors=True)
    findings.mkdir()
    with (folder / "log").open("w+", errors="replace") as log:
        fuzz = api.fuzz if target == "api" else _with_atheris
        summary = fuzz(folder, seconds, log)
    found = sorted(findings.glob("*.txt"))
    print(f"{target}: {summary}; {len(found)} findings", *found, sep="\n  ", flush=True)
    return bool(found)


def _with_atheris(folder: Path, seconds: int, log: IO[str]) -> str:
    """Native code can end the process, so it is started again for the time that is left."""
    end = time.monotonic() + seconds
    while (left := round(end - time.monotonic())) > 0:
        engine = [sys.executable, "-m", "fuzz.engine", folder.name, str(left)]
        if not (status := subprocess.run(engine, cwd=folder, stdout=log, stderr=log).returncode):
            break
        (folder / "findings" / "died.txt").write_text(f"Exit status {status}. See {log.name}.\n")
        if not (last := folder / "input").exists():  # it did not get as far as an input
            break
        for same in (folder / "corpus").iterdir():
            if same.read_bytes() == last.read_bytes():
                same.unlink()
        last.replace(folder / "findings" / f"died-{time.time_ns()}.input")
    log.seek(0)
    text = log.read()
    runs = [re.findall(r"^#(\d+)", run, re.M) for run in text.split("INFO: Seed")]
    edges = re.findall(r" cov: (\d+)", text) or ["0"]
    inputs = sum(int(counts[-1]) for counts in runs if counts)
    return f"{inputs:,} inputs, coverage from {edges[0]} to {edges[-1]} edges"


sys.exit(main())
