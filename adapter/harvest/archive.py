"""Keeps each merged page as a file that `import` can replay."""

import gzip
import json
import os
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import msgspec
from msgspec import Raw

from adapter.errors import InputError, StoreError
from adapter.model import RECORD_TYPES, Page
from adapter.process.system import copy_permissions
from adapter.sierra.privacy import PatronRule
from adapter.sierra.surrogates import hide_surrogates, restore_surrogates

_LONGEST_WRITE_SECONDS = 60
_LARGEST_PAGE_BYTES = 512 << 20


class ArchiveError(StoreError):
    part = "archive"


class Archive:
    def __init__(self, folder: Path, rule: PatronRule | None) -> None:
        """`rule` is for pages that still have their patrons, which the archive never keeps."""
        self._folder = folder
        self._rule = rule

    def keep(self, page: Page, now: float) -> Callable[[], None]:
        """Returns a function that takes the file out again.

        Files are named by merge time, so that name order replays ended links exactly.
        """
        moment = datetime.fromtimestamp(now, UTC)
        path = self._folder / page.type.name / f"{moment:%Y-%m-%d/%Y%m%dT%H%M%S.%fZ}.json.gz"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _write(path, self._document(page), path.with_name(".unfinished"))
        except OSError as error:
            raise ArchiveError(
                f"Cannot write to the archive {self._folder}: {error.strerror}. "
                "Free some space or check ADAPTER_ARCHIVE_DIR; nothing is lost."
            ) from None
        return partial(_remove, path)

    def _document(self, page: Page) -> str:
        fetched = page.fetched_at and datetime.fromtimestamp(page.fetched_at, UTC).isoformat()
        head = {"recordType": page.type.name, "fetchedAt": fetched, "repair": page.repair}
        entries = [record.data for record in page.records]
        if self._rule:
            entries = list(map(self._rule.apply, entries))
        opening = json.dumps(head | {"vanished": list(page.vanished)}).removesuffix("}")
        return f'{opening}, "entries": [{",".join(entries)}]}}\n'


def clean_archive(
    folder: Path, rule: PatronRule, complain: Callable[[str], None]
) -> tuple[int, int]:
    """Rewrite each file that names a patron. Returns how many were read, and how many changed."""
    if not any((folder / name).is_dir() for name in RECORD_TYPES):
        raise InputError(
            f"{folder} is not an archive: it has no folder such as items. "
            "Give the folder that ADAPTER_ARCHIVE_DIR named."
        )
    read = changed = 0
    for path in _files(folder, complain):
        try:
            if path.name.endswith(".unfinished"):  # left by a kill, unless it is being written
                if time.time() - path.stat().st_mtime > _LONGEST_WRITE_SECONDS:
                    path.unlink()
                else:
                    complain(f"{path} may still be being written. Run this again in a minute.")
            else:
                changed += _clean_file(path, rule)
                read += 1
        except FileNotFoundError:
            pass  # a running service has renamed it
        except (OSError, EOFError, zlib.error, ValueError, KeyError, RecursionError) as error:
            cause = (
                getattr(error, "strerror", None) or "it is damaged, or not a page of the archive"
            )
            complain(f"{path} was not cleaned: {cause}. Mend or delete it.")
    return read, changed


def _files(folder: Path, complain: Callable[[str], None]) -> Iterator[Path]:
    """Through links too, since old days may have been moved to another disk."""

    def unreadable(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            complain(f"{error.filename} was not cleaned: {error.strerror}.")

    for name in RECORD_TYPES:
        for parent, _, files in os.walk(folder / name, onerror=unreadable, followlinks=True):
            yield from (Path(parent, file).resolve() for file in files)


def _clean_file(path: Path, rule: PatronRule) -> bool:
    with gzip.open(path) as file:
        text = hide_surrogates(file.read(_LARGEST_PAGE_BYTES))
    page = msgspec.json.decode(text, type=dict[str, Raw])
    entries = [
        str(entry, "utf-8") for entry in msgspec.json.decode(page["entries"], type=list[Raw])
    ]
    if (clean := list(map(rule.apply, entries))) == entries:
        return False
    document = msgspec.json.encode(page | {"entries": list(map(Raw, clean))}).decode()
    _write(path, f"{restore_surrogates(document)}\n", path.with_name(".cleaning.unfinished"), path)
    return True


def _write(path: Path, document: str, unfinished: Path, original: Path | None = None) -> None:
    """Whole or not at all, and with the permissions of the `original`."""
    with unfinished.open("wb") as file:
        if original:
            copy_permissions(original, unfinished)
        file.write(gzip.compress(document.encode(), compresslevel=3))
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
