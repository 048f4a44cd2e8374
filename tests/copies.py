"""Empty copies for tests that are not about making one. The migrations cost more than most."""

import tempfile
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

from sqlalchemy import make_url

from adapter.store.migrate import migrate
from adapter.store.opening import database_at, open_database
from adapter.store.sqlite import file_at


def run_migrations(url):
    """Unlike opening it, this stores no reading of the clock, which a test may want to set."""
    with closing(database_at(url)) as database:
        migrate(database, None)


@cache
def _migrated_file():
    with tempfile.TemporaryDirectory() as folder:
        run_migrations(f"sqlite:///{folder}/empty.db")
        return Path(folder, "empty.db").read_bytes()


def make_copy(url):
    """Where there is no SQLite file yet, puts one that the migrations have made."""
    if url.startswith("sqlite") and not (path := file_at(make_url(url))).exists():
        # Whole or not at all, since a command may be starting on the same path.
        with tempfile.NamedTemporaryFile(dir=path.parent) as draft, suppress(FileExistsError):
            Path(draft.name).write_bytes(_migrated_file())
            Path(draft.name).chmod(0o644)
            path.hardlink_to(draft.name)


def open_copy(url, clocks=None):
    make_copy(url)
    return open_database(url, clocks)
