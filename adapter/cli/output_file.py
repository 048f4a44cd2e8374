"""Opens the file that --output names."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from adapter.errors import InputError
from adapter.process.system import copy_permissions
from adapter.store.database import Database


@contextmanager
def output_file(path: Path | None, database: Database) -> Iterator[BinaryIO]:
    """Standard output if there is no path. A file is replaced only if all goes well."""
    if not path:
        yield sys.stdout.buffer
        return
    if str(path.resolve()) == database.name:
        raise InputError(f"{path} is the copy itself. Give another --output.")
    in_place = path.exists() and not path.is_file()  # a device or a named pipe
    target = path if in_place else path.resolve()
    draft = target if in_place else target.with_name(f".output-{os.getpid()}.part")
    try:
        output = draft.open("wb")
    except OSError as error:
        raise InputError(f"Cannot write {path} ({error.strerror}). Check --output.") from None
    try:
        with output:
            if target.is_file():
                copy_permissions(target, draft)
            yield output
        if not in_place:
            draft.replace(target)
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)
