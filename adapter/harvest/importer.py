"""Merges saved responses by the same rules as harvested ones."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from adapter.errors import InputError
from adapter.harvest.merger import Merger, Outcomes
from adapter.model import RecordType
from adapter.sierra.saved import SavedFile


def import_files(
    merger: Merger,
    kind: RecordType,
    paths: Iterable[Path],
    *,
    complain: Callable[[str], None],
) -> Outcomes:
    """One bad file is a complaint, and the others go on."""
    outcomes: Outcomes = Counter()
    for path in _files(kind, paths, complain):
        try:
            saved = SavedFile(kind, str(path), merger.rule)
            for page, from_archive in saved.pages(complain):
                outcomes += merger.commit(
                    replace(page, imported=True), archive="nothing" if from_archive else "all"
                )
        except InputError as error:
            complain(str(error))
    return outcomes


def _files(
    kind: RecordType, paths: Iterable[Path], complain: Callable[[str], None]
) -> Iterator[Path]:
    """A folder stands for its JSON files in name order; an archive, for those of this type."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        folder = path / kind.name if (path / kind.name).is_dir() else path
        if not (found := sorted(file for file in folder.rglob("*.*json*") if file.is_file())):
            complain(f"{folder} holds no .json, .jsonl or .json.gz file. Check the path.")
        yield from found
