"""Keeps each merged page as a file that `import` can replay."""

import gzip
import json
import os
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from adapter.errors import StoreError
from adapter.model import ITEMS, Page
from adapter.sierra.entries import without_borrowers


class Archive:
    def __init__(self, folder: Path, *, pages_have_borrowers: bool) -> None:
        self._folder = folder
        self._pages_have_borrowers = pages_have_borrowers

    def keep(self, page: Page, now: float) -> Callable[[], None]:
        """Returns a function that takes the file out again.

        Files are named by merge time, so that name order replays ended links exactly.
        """
        if not (page.records or page.vanished):
            return lambda: None
        moment = datetime.fromtimestamp(now, UTC)
        path = self._folder / page.type.name / f"{moment:%Y-%m-%d/%Y%m%dT%H%M%S.%fZ}.json.gz"
        unfinished = path.with_name(".unfinished")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with unfinished.open("wb") as file:
                file.write(gzip.compress(self._document(page).encode(), compresslevel=3))
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
        except OSError as error:
            raise StoreError(
                f"Cannot write to the archive {self._folder}: {error.strerror}. "
                "Free some space or check ADAPTER_ARCHIVE_DIR; nothing is lost."
            ) from None
        return partial(_remove, path)

    def _document(self, page: Page) -> str:
        fetched = page.fetched_at and datetime.fromtimestamp(page.fetched_at, UTC).isoformat()
        head = {"recordType": page.type.name, "fetchedAt": fetched, "repair": page.repair}
        entries = [record.data for record in page.records]
        if page.type is ITEMS and self._pages_have_borrowers:
            entries = [without_borrowers(data) for data in entries]
        opening = json.dumps(head | {"vanished": list(page.vanished)}).removesuffix("}")
        return f'{opening}, "entries": [{",".join(entries)}]}}\n'


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
