"""Runs one target under atheris, in its folder, and goes on after a finding.

A target is a module with `seeds()`, and a `check(options, data)` that raises on a fault.
An input's first byte is its options.
"""

import importlib
import logging
import random
import re
import resource
import signal
import sys
import traceback
from pathlib import Path
from types import ModuleType

import atheris

from fuzz import ROOT, SECONDS_AN_INPUT

_LONGEST = 40_000  # bytes: enough for time that grows with the square of the length to show
_USUAL = 8000  # a longer input is cut before it is changed, or all the time would go on those
_MOST_MEMORY = 2 * 1024**3
_VALUE = re.compile(rb'"[^"\n]*"|[\w.:-]+')
_ODD_TEXTS = (
    *("", " ", "0", "-1", "1.5", "1e999", "nan", "2147483648", "9223372036854775808", "9" * 5000),
    *("null", "true", "[]", "{}", "[[1]]", '{"a":null}', "[" * 2000),
    *("0001-01-01", "9999-12-31", "0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59-23:00"),
    *("²", "٣", "１２３４５６７", "½", "İ", "ß", "ſ", "\u0301", "\x85", "\u2028", "\uffff", "🙂"),
    *("\0", "\x1f", "\r", "\\u0000", "\\ud800", "%00", "%ff", "%ef%bf%bf", "<&>", "..", "/"),
)


class TooSlow(BaseException):
    """No `except Exception` can swallow it."""


def _too_slow(*_: object) -> None:
    raise TooSlow(f"over {SECONDS_AN_INPUT} seconds of processor time")


def _mutate(data: bytes, longest: int, seed: int) -> bytes:
    """Changing bytes seldom gives a well-formed file with an odd value, or a long run."""
    dice, data = random.Random(seed), data[:_USUAL]
    roll = dice.random()
    if roll < 0.25 and (values := list(_VALUE.finditer(data, 1, 5000))):
        value, odd = dice.choice(values), dice.choice(_ODD_TEXTS)
        odd = f'"{odd}"' if value[0].startswith(b'"') and dice.random() < 0.6 else odd
        return (data[: value.start()] + odd.encode() + data[value.end() :])[:longest]
    if roll > 0.998 and len(data) > 1:
        at = dice.randrange(1, len(data))
        piece = data[at : at + dice.randint(1, 8)]
        return data[:at] + piece * ((longest - len(data)) // len(piece)) + data[at:]
    return bytes(atheris.Mutate(data, min(longest, len(data) + 100)))


def _try(target: ModuleType, data: bytes) -> None:
    with Path("input").open("r+b") as last:  # for when the process dies
        last.write(data)
        last.truncate()
    try:
        signal.setitimer(signal.ITIMER_PROF, SECONDS_AN_INPUT)
        try:
            target.check(data[0] if data else 0, data[1:])
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        _keep(error, data)


def _keep(error: BaseException, data: bytes) -> None:
    """The shortest input for each kind of error at each line of ours."""
    ours = (str(ROOT / "adapter"), str(ROOT / "fuzz" / "targets"))
    frames = traceback.extract_tb(error.__traceback__)
    last = [frame for frame in frames if frame.filename.startswith(ours)][-1]
    name = f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
    kept = Path("findings", f"{name}.input")
    if not kept.exists() or len(data) < kept.stat().st_size:
        kept.write_bytes(data)
        trace = "".join(traceback.format_exception(error))
        kept.with_suffix(".txt").write_text(f"{data[:2000]!r}\n{trace}", errors="replace")


def main(name: str, seconds: str) -> None:
    logging.disable()
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    Path("input").unlink(missing_ok=True)
    with atheris.instrument_imports(include=["adapter"]):
        target = importlib.import_module(f"fuzz.targets.{name}")
    for number, (options, data) in enumerate(target.seeds()):
        Path("corpus", f"seed-{number}").write_bytes(bytes([options]) + data)
    Path("input").touch()
    signal.signal(signal.SIGPROF, _too_slow)
    flags = [f"-max_total_time={seconds}", f"-max_len={_LONGEST}", "-timeout=60"]
    atheris.Setup([name, "corpus", *flags], lambda d: _try(target, d), custom_mutator=_mutate)
    atheris.Fuzz()


main(*sys.argv[1:])
