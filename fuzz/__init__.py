"""Fuzzes what the adapter parses: any input must give a result or a clear refusal, quickly."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
WORK = ROOT / ".fuzz"  # the demo copy, and a folder for each target
COPY_URL = f"sqlite:///{WORK}/sierra-adapter-demo.db"
SECONDS_AN_INPUT = 2
