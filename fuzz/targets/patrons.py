"""Patron files, CSV and JSON Lines. What is written reads back as the same patrons."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from adapter import patrons
from adapter.errors import InputError
from adapter.patrons import Patron, PatronError
from fuzz.seeds import Seeds, literals

_TEXT, _DATA = 0, 1
_ZERO_LINE = b"0012ab004main --11-04-31\n"
_PATRON = _ZERO_LINE + (
    b"nQuillfeather, Ils\xc3\xa9\na1 Mill Row$Nowhere\nt+1 555 0100\ndPhysics\nu7100001XY\n"
    b"b0071000010000\nzilse@example.edu\nxA note\ne7100001\nyExtra\n"
)


def seeds() -> Seeds:
    [patron] = _read(patrons.read_text, _PATRON)
    for options, write in enumerate((patrons.write_text, patrons.write_jsonl, patrons.write_csv)):
        data = _written(write, [patron])
        yield min(options, _DATA), data
        yield min(options, _DATA), data.decode("utf-8-sig").encode("utf-16")
    for _, text in literals("patrons/*.py"):
        yield _TEXT, _PATRON + text
        yield _DATA, text


def check(options: int, data: bytes) -> None:
    try:
        found = _read(
            patrons.read_data if options & _DATA else patrons.read_text,
            data,
            day_first=bool(options & 2),
            unique_id_from="barcode" if options & 4 else None,
            esid_from="unique_id" if options & 8 else None,
        )
    except InputError:
        return
    as_json, as_csv = _written(patrons.write_jsonl, found), _written(patrons.write_csv, found)
    with suppress(PatronError):  # not all that is read can be written
        as_text = _written(patrons.write_text, found)
        assert _read(patrons.read_text, as_text) == found
    assert _kept(as_json, found)
    assert _kept(as_csv, found)


def _kept(data: bytes, found: list[Patron]) -> bool:
    """A patron may be skipped with a reason, but is never changed or lost in silence."""
    report = patrons.Report()
    again = list(patrons.read_data(io.BytesIO(data), report))
    return all(patron in found for patron in again) and len(again) + report.skipped == len(found)


def _read(read: Callable[..., Iterator[Patron]], data: bytes, **options: Any) -> list[Patron]:
    report = patrons.Report(lambda problem: str(problem).encode())
    return list(read(io.BytesIO(data), report, **options))


def _written(write: Callable[..., None], found: list[Patron]) -> bytes:
    write(stream := io.BytesIO(), found)
    return stream.getvalue()
