"""Reads responses that were saved to files: pages, records, arrays, JSON Lines, the archive."""

import gzip
import io
import json
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import IO, Any

import msgspec
from msgspec import UNSET, Raw, UnsetType

from adapter.errors import InputError
from adapter.files.textfile import encoding_of, open_input, refuse_other_formats
from adapter.ids.record import TYPES
from adapter.model import BIBS, Page, RecordType, load_data
from adapter.sierra.entries import NOT_FOUND, read_entries
from adapter.sierra.privacy import PatronRule
from adapter.sierra.surrogates import hide_surrogates

LARGEST_DOCUMENT = 128 * 1024 * 1024  # characters in one JSON value; JSON Lines have no limit
# Gzip packs a million blank lines into a kilobyte, so reading has a budget that only records
# refill. A line or an entry costs its overhead as well as its characters.
SPARE_CHARACTERS = 200_000_000
_OVERHEAD = 1000
_CHARACTERS_A_RECORD = 100_000
_BATCH = 1000
_LARGEST_PAGE = 10_000
_MOST_COMPLAINTS = 20
_NEAR = 1000  # how far from its neighbour an entry with no id is looked for in Sierra
_SPACE = re.compile(r"[\s\x1a\ufeff]*")


class _Saved(msgspec.Struct):
    entries: list[Raw] | None = None
    id: Any = None
    code: Any = None
    # Only in the archive:
    recordType: str | None = None
    fetchedAt: datetime | UnsetType | None = UNSET
    repair: bool = False
    vanished: list[int] = []


class _PaddingError(InputError):
    """A file has used up its budget."""


class SavedFile:
    def __init__(self, kind: RecordType, path: str, rule: PatronRule | None) -> None:
        self._kind = kind
        self._path = path
        self._rule = rule
        self._name = "standard input" if path == "-" else path
        self._budget = SPARE_CHARACTERS

    def pages(self, complain: Callable[[str], None]) -> Iterator[tuple[Page, bool]]:
        """Each page, and whether it is from the archive. A bad line of many is only a complaint."""
        loose: list[Raw] = []
        complaints = 0
        for line, text in self._values(complain):
            try:
                for saved in _unpack(Raw(hide_surrogates(text.encode()))):
                    if isinstance(saved, Raw):
                        loose.append(saved)
                    elif saved.entries or saved.vanished:
                        yield self._refill(self._whole_page(saved)), saved.fetchedAt is not UNSET
                    if len(loose) >= _BATCH:
                        yield self._refill(self._page(loose)), False
                        loose = []
                    self._spend(line, entries=len(getattr(saved, "entries", None) or [saved]))
            except _PaddingError as error:
                complain(str(error))
                break
            except (msgspec.MsgspecError, RecursionError) as error:
                complain(f"{self._name}, line {line}: {_reason(error)}")
                if (complaints := complaints + 1) == _MOST_COMPLAINTS:
                    complain(f"{self._name}: too many bad lines; the rest was not read.")
                    break
        if loose:
            yield self._page(loose), False

    def _refill(self, page: Page) -> Page:
        found = len(page.records) + len(page.unreadable) + len(page.vanished)
        self._budget += found * _CHARACTERS_A_RECORD
        return page

    def _spend(self, line: int, text: str = "", *, entries: int = 1) -> None:
        self._budget -= len(text) + entries * _OVERHEAD
        if self._budget < 0:
            raise _PaddingError(
                f"{self._name}, line {line}: far more blank lines, spaces or empty values than "
                "records, so the rest was not read. Take them out, or check that this is the "
                "right file."
            )

    def _whole_page(self, saved: _Saved) -> Page:
        if saved.recordType not in (None, self._kind.name):
            raise self._wrong_type(saved.recordType)
        page = self._page(saved.entries or [])
        if not isinstance(time := saved.fetchedAt, datetime):
            return page
        fetched_at = time.replace(tzinfo=time.tzinfo or UTC).timestamp()
        vanished = [id for id in saved.vanished if 0 < id < 2**63]
        return replace(page, fetched_at=fetched_at, repair=saved.repair, vanished=vanished)

    def _page(self, entries: Sequence[Raw]) -> Page:
        read = read_entries(self._kind, entries, rule=self._rule, hidden=True)
        if entries and not read.ids:
            raise InputError(
                f"{self._name} holds JSON, but no record with an id. "
                "Give a response from Sierra's API."
            )
        for record in read.records:
            if actual := _other_type(self._kind, load_data(record.data)):
                raise self._wrong_type(actual)
        low, high = min(read.ids, default=0) - _NEAR, max(read.ids, default=0) + _NEAR
        unreadable = [
            replace(entry, first_id=max(entry.first_id, low), last_id=min(entry.last_id, high))
            for entry in read.unreadable
        ]
        return Page(self._kind, read.records, unreadable)

    def _wrong_type(self, actual: object) -> InputError:
        return InputError(
            f"{self._name} seems to hold {actual}, not {self._kind.name}. "
            "Import it as the type that it holds."
        )

    def _values(self, complain: Callable[[str], None]) -> Iterator[tuple[int, str]]:
        """The text of each JSON value with its line number, as far as the file can be read."""
        try:
            with open_input(self._path) as file:
                zipped = file.peek(2)[:2] == b"\x1f\x8b"
                stream: Any = gzip.GzipFile(fileobj=file) if zipped else file
                refuse_other_formats(head := stream.peek(64), self._name)
                with io.TextIOWrapper(stream, encoding_of(head)) as text:
                    yield from self._split(text)
        except InputError as error:
            complain(str(error))
        except UnicodeError:
            complain(f"{self._name} is not UTF-8 or UTF-16 text. Save it as UTF-8.")
        except (gzip.BadGzipFile, zlib.error, EOFError):
            complain(f"{self._name} is a damaged gzip file. Copy it again.")

    def _split(self, file: IO[str]) -> Iterator[tuple[int, str]]:
        number, by_line, empty = 0, False, True
        while line := file.readline(LARGEST_DOCUMENT + 1):
            number += 1
            self._spend(number, line)
            if not (text := self._within_limit(line).strip(" \t\n\x1a\ufeff")):
                continue
            empty = False
            if by_line := by_line or _is_whole(text):
                yield number, text
                continue
            second = file.readline(LARGEST_DOCUMENT + 1 - len(line))
            if by_line := text[-1] not in "[{:," and second[:1] == "{" and _is_whole(second):
                yield number, text  # JSON Lines after all, whose first line is the bad one
                yield (number := number + 1), second
            else:
                rest = file.read(LARGEST_DOCUMENT + 1 - len(line) - len(second))
                yield from self._spread_values(self._within_limit(line + second + rest), number)
        if empty:
            raise InputError(f"{self._name} is empty. Save the response again.")

    def _spread_values(self, text: str, line: int) -> Iterator[tuple[int, str]]:
        """Values that are spread over lines, one after another, as jq prints them."""
        end = counted = 0
        while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            line, counted = line + text.count("\n", counted, start), start
            self._spend(line)
            try:
                _, end = json.JSONDecoder().raw_decode(text, start)
            except (ValueError, RecursionError) as error:
                line += text.count("\n", start, getattr(error, "pos", start))
                raise InputError(f"{self._name}, line {line}: {_reason(error)}") from None
            yield line, text[start:end]

    def _within_limit(self, text: str) -> str:
        if len(text) > LARGEST_DOCUMENT:
            raise InputError(
                f"{self._name} holds a JSON value of more than {LARGEST_DOCUMENT >> 20} MB. "
                "Convert it to JSON Lines, a record a line, which has no limit."
            )
        return text


def _unpack(value: Raw, *, in_array: bool = False) -> Iterator[_Saved | Raw]:
    """Pages as themselves, and records as raw JSON."""
    saved = msgspec.json.decode(value, type=_Saved | list[Raw] | str | float | bool | None)
    if isinstance(saved, list) and not in_array:
        for element in saved:
            yield from _unpack(element, in_array=True)
    elif not isinstance(saved, _Saved):
        if not in_array:
            raise msgspec.ValidationError("this is not a page or a record")
        yield value
    elif saved.entries is not None:
        # In parts, so that millions of entries that are not records are found out early.
        for start in range(0, len(saved.entries) or 1, _LARGEST_PAGE):
            part = saved.entries[start : start + _LARGEST_PAGE]
            yield msgspec.structs.replace(saved, entries=part)
    elif saved.code is None or saved.id is not None:
        yield value
    elif saved.code == NOT_FOUND:
        yield _Saved()
    else:
        raise msgspec.ValidationError("this is an error that Sierra sent, not a page")


def _is_whole(text: str) -> bool:
    try:
        msgspec.json.decode(hide_surrogates(text.encode()), type=Raw)
    except (ValueError, RecursionError):
        return False
    return True


def _reason(error: BaseException) -> str:
    if isinstance(error, RecursionError):
        return "the JSON is nested too deeply. Check that this is the right file."
    if isinstance(error, msgspec.ValidationError):
        return f"{error}. Save the response again."
    return f"not valid JSON ({getattr(error, 'msg', error)}). Save the response again."


def _other_type(kind: RecordType, data: dict[str, Any]) -> str | None:
    """Types share numbers, so items imported as bibs would overwrite real bibs."""
    match data:
        case {"fixedFields": {"80": {"value": str(code)}}} if code in TYPES:
            possible = [TYPES[code]]
        case {"bibIds": _} if data.keys() & {"barcode", "status", "itemType"}:
            possible = ["items"]
        case {"bibIds": _}:
            possible = ["items", "holdings"]
        case {"bibs": _}:
            possible = ["orders"]
        case {"title": _}:
            possible = [BIBS.name]
        case _:
            return None
    return None if kind.name in possible else " or ".join(possible)
