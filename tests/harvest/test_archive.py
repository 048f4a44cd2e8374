import gzip
import json
import random
from contextlib import closing
from pathlib import Path

import pytest

from adapter.errors import StoreError
from adapter.harvest import workers
from adapter.harvest.importer import import_files
from adapter.harvest.merger import Merger
from adapter.model import RECORD_TYPES
from adapter.store.opening import open_database
from tests.pages import content


@pytest.fixture
def archived(lite):
    """Edits, then a restored backup and its repair, then more edits."""
    catalogue = lite.seed(150)
    lite.options["archive_dir"] = "archive"
    lite.backfill(page_size=20)
    backup = catalogue.snapshot()
    catalogue.churn(80)
    lite.once(page_size=20)
    catalogue.restore(backup)
    assert lite.audit(repair=True).types["items"].repaired
    catalogue.churn(30)
    lite.once()
    assert lite.in_step()
    return lite


@pytest.mark.slow
def test_import_rebuilds_the_same_records_and_links_from_the_archive(archived, cli):
    files = sorted(Path("archive").rglob("*.gz"))
    env = archived.env(database_url="sqlite:///rebuilt.db")
    for name in RECORD_TYPES:
        assert cli("import", name, "archive", env=env).returncode == 0
    with closing(open_database("sqlite:///rebuilt.db")) as rebuilt:
        assert content(rebuilt) == content(archived.database)
    assert sorted(Path("archive").rglob("*.gz")) == files


@pytest.mark.slow
def test_importing_the_archive_over_its_own_copy_changes_nothing(archived):
    for kind in RECORD_TYPES.values():
        files = list(Path("archive", kind.name).rglob("*.gz"))
        random.Random(1).shuffle(files)
        merger = Merger(archived.database)
        outcomes = import_files(merger, kind, files, complain=pytest.fail)
        assert set(outcomes) <= {"unchanged", "older"}


def test_the_archive_has_fetch_times_and_no_borrowers_even_when_the_copy_keeps_them(lite):
    fixed = {"66": {"value": "7654321"}, "67": {"value": "7654321"}}
    lite.catalogue.add("items", bibs=[1000001], fixedFields=fixed)
    lite.once(archive_dir="archive", keep_borrowers=True)
    (file,) = Path("archive").rglob("*.gz")
    page = json.loads(gzip.decompress(file.read_bytes()))
    assert page["fetchedAt"].startswith(str(lite.catalogue.now().year))
    assert page["entries"][0]["fixedFields"] == {}


def test_a_page_that_cannot_be_archived_is_not_merged_until_it_can(lite, monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.3)
    lite.catalogue.add("bibs")
    Path("archive").write_text("a file in the folder's place")
    with pytest.raises(StoreError, match="ADAPTER_ARCHIVE_DIR"):
        lite.once(archive_dir="archive")
    assert lite.copy() == {}
    full = [r for r in lite.sierra.requests if "varFields" in r.params.get("fields", "")]
    assert sum(request.entries for request in full) == 1  # not again and again
    Path("archive").unlink()
    lite.once(archive_dir="archive")
    assert lite.in_step()
