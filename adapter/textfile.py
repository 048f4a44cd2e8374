"""Reads text files as people really save them: any usual encoding, mark and line ending."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from adapter.errors import InputError

SMALL_FILE_LIMIT = 1024 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_input(path: str | Path) -> Iterator[io.BufferedReader]:
    """Open a user's file for reading; `-` is standard input."""
    if str(path) == "-":
        yield cast(io.BufferedReader, sys.stdin.buffer)
        return
    try:
        stream = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from None
    with stream:
        yield stream


def encoding_of(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes show."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 with no mark: mostly Latin text has a zero in every other byte.
    even, odd = head[0:64:2], head[1:64:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


def read_lines(stream: BinaryIO, name: str, *, longest: int) -> Iterator[tuple[int, str]]:
    """Stream numbered lines without their endings. A line that is not UTF-8 is Windows-1252."""
    buffered = stream if isinstance(stream, io.BufferedReader) else io.BufferedReader(stream)  # type: ignore[type-var]
    encoding = encoding_of(buffered.peek(64))
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    text = io.TextIOWrapper(buffered, encoding, errors)
    number = 0
    try:
        while line := text.readline(longest + 1):
            number += 1
            line = line.removesuffix("\n")
            if len(line) > longest:
                raise InputError(
                    f"{name}, line {number}: longer than {longest:,} characters. "
                    "Check that this is the right file."
                )
            if not line.isascii():
                line = _mend(line).lstrip("\ufeff")  # joined files have marks in the middle
            yield number, line.rstrip("\x1a")
    except UnicodeError:
        raise InputError(
            f"{name}, after line {number}: not readable as text. Save it again as UTF-8."
        ) from None
    finally:
        if not buffered.closed:
            text.detach()  # the caller owns the stream


def read_small_file(path: str | Path) -> str:
    """The whole text of a settings or secret file."""
    with open_input(path) as stream:
        data = stream.read(SMALL_FILE_LIMIT + 1)
    if len(data) > SMALL_FILE_LIMIT:
        raise InputError(f"{path} is larger than 1 MB. Check that this is the right file.")
    lines = read_lines(io.BytesIO(data), str(path), longest=SMALL_FILE_LIMIT)
    return "".join(f"{line}\n" for _, line in lines)


def _mend(line: str) -> str:
    try:
        line.encode()
    except UnicodeEncodeError:
        return line.encode(errors="surrogateescape").decode("cp1252")
    return line
