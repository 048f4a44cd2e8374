"""Reads text files as people really save them: any usual encoding, mark and line ending."""

import codecs
import io
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from adapter.errors import InputError

log = logging.getLogger(__name__)  # settings are read before structlog is configured

SMALL_FILE_LIMIT = 1024 * 1024
SPARE_BLANK_LINES = 1024 * 1024  # Excel can save every row of a sheet, however empty
_BLANKS_A_LINE = 10
_BLANK = " \t\xa0,;|\"'"  # or a row of empty cells
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook, a document or a zip archive. Save it as CSV or text, or unpack it.",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file. Save it as CSV or text.",
    b"\x1f\x8b": "compressed with gzip. Unpack it first.",
    b"SQLite format 3\0": "a SQLite database. To use a copy, give it as --database-url.",
    b"%PDF-": "a PDF. Use the file that it was made from.",
    b"{\\rtf": "rich text. Save it as plain text.",
}
_GARBLED = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffd]"  # control characters, or a letter already lost
    r"|[ÂÃ][\xa0-\xbf]|â€"  # UTF-8 read as Windows-1252
    r"|[a-z][‚ƒ„ˆ‰ŠŒŽŸ]|[A-Za-z][†‡‹›˜¡¢£¤¥¦§¨¬¯±³¹¼¾¿][a-z]"  # Mac, DOS or Central European
    r"|[¡-ÿ]{4}"  # Cyrillic, Greek, Hebrew or East Asian
)
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{4}")  # no Western word has so many accents in a row


@contextmanager
def open_input(path: str | Path) -> Iterator[io.BufferedReader]:
    """Open a user's file for reading; `-` is standard input."""
    if str(path) == "-":
        if sys.stdin is None:
            raise InputError("Standard input is closed. Pipe or redirect a file into it.")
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


def read_lines(
    stream: BinaryIO,
    name: str,
    *,
    longest: int,
    on_bad_line: Callable[[InputError], None] | None = None,
) -> Iterator[tuple[int, str]]:
    """Stream numbered lines without their endings. A line that is not UTF-8 is Windows-1252.

    A line that is too long or is not text ends the reading, unless `on_bad_line` takes its error.
    A flood of blank lines always does, so that reading time follows the content.
    """
    buffered = stream if isinstance(stream, io.BufferedReader) else io.BufferedReader(stream)  # type: ignore[type-var]
    head = buffered.peek(64)
    refuse_other_formats(head, name)
    encoding = encoding_of(head)
    errors = "surrogateescape" if encoding == "utf-8-sig" else "adapter.mark"
    text = io.TextIOWrapper(buffered, encoding, errors)
    number, spare = 0, SPARE_BLANK_LINES
    try:
        while raw := text.readline(longest + 1):
            number += 1
            try:
                line = _decoded(raw.removesuffix("\n"), longest)
            except InputError as cause:
                error = InputError(f"{name}, line {number}: {cause}")
                if on_bad_line is None:
                    raise error from None
                on_bad_line(error)
                while raw and not raw.endswith("\n"):
                    raw = text.readline(longest + 1)
            else:
                spare += _BLANKS_A_LINE if line.strip(_BLANK).strip() else -1
                if spare < 0:
                    raise InputError(
                        f"{name}, line {number}: far more blank lines than filled ones. "
                        "Take them out, or check that this is the right file."
                    )
                yield number, line
    finally:
        if not buffered.closed:
            text.detach()  # the caller owns the stream


def looks_garbled(text: str) -> bool:
    """Whether text shows the marks of having been decoded in the wrong code page."""
    return _GARBLED.search(text) is not None


def read_small_file(path: str | Path) -> str:
    """The whole text of a file that is one value, such as a secret."""
    text, guessed = read_settings_file(path)
    if guessed:
        check_guess(text, str(path))
    return text


def read_settings_file(path: str | Path) -> tuple[str, bool]:
    """The whole text, and whether its code page is a guess. Comments are no worse for that."""
    with open_input(path) as stream:
        data = stream.read(SMALL_FILE_LIMIT + 1)
    if len(data) > SMALL_FILE_LIMIT:
        raise InputError(f"{path} is larger than 1 MB. Check that this is the right file.")
    lines = read_lines(io.BytesIO(data), str(path), longest=SMALL_FILE_LIMIT)
    text = "".join(f"{line}\n" for _, line in lines)
    is_utf8 = data.decode(errors="ignore").encode() == data
    return text, not is_utf8 and encoding_of(data) == "utf-8-sig"


def check_guess(value: str, where: str) -> None:
    """Refuse or warn of a value from a file that is not Unicode. It may be a secret."""
    if _OTHER_SCRIPT.search(value):
        raise InputError(
            f"{where} is not in UTF-8, and seems to be in a code page such as GBK, which would "
            "be misread. Save the file again as UTF-8."
        )
    if not value.isascii():
        log.warning(
            f"{where} is not in UTF-8, so it is read as Windows-1252, which may be wrong. "
            "Save the file again as UTF-8."
        )


def refuse_other_formats(head: bytes, name: str) -> None:
    for signature, what in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise InputError(f"{name} is not a text file: it is {what}")


def _decoded(line: str, longest: int) -> str:
    if len(line) > longest:
        raise InputError(f"longer than {longest:,} characters. Check that this is the right file.")
    if not line.isascii():
        try:
            line.encode()
        except UnicodeEncodeError:
            try:
                line = line.encode(errors="surrogateescape").decode("cp1252")
            except UnicodeError:
                raise InputError("not readable as text. Save it again as UTF-8.") from None
        line = line.lstrip("\x1a\ufeff")  # joined files have marks in the middle
    return line.strip("\x1a")


def _mark(error: UnicodeError) -> tuple[str, int]:
    """Text is decoded ahead of its lines, so bad UTF-16 is marked, to fail when its line comes."""
    assert isinstance(error, UnicodeDecodeError)
    # DOS tools end a file with the single byte Ctrl-Z, which is half a character here.
    return "" if error.object[error.start :] == b"\x1a" else "\ud800", error.end


codecs.register_error("adapter.mark", _mark)
