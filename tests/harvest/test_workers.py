"""Workers that wait together share one transaction."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from adapter.harvest.archive import Archive, ArchiveError
from adapter.harvest.jobs import Job
from adapter.harvest.merger import Merger
from adapter.harvest.workers import Workers
from tests.pages import A, B, C, exported, live, page
from tests.rig import wait_for


def commit_together(workers, commits):
    """Each one's error, if any."""
    with ThreadPoolExecutor(len(commits)) as pool, workers._committing:
        turns = []
        for n, commit in enumerate(commits, 1):
            turns.append(pool.submit(workers.commit_and_claim, f"worker {n}", [], commit))
            wait_for(lambda n=n: len(workers._waiting) == n)
    return [turn.exception() for turn in turns]


def test_pages_that_fail_together_leave_nothing_and_are_each_archived_once_later(rig):
    (archive := Path("archive")).mkdir()
    (archive / "items").touch()  # where a folder is needed
    pages = [page("bibs", live(A)), page("bibs", live(B)), page("items", live(A, bibIds=[C]))]
    with rig.adapter() as adapter:
        merger = Merger(adapter.database, Archive(archive, None))
        workers = Workers(adapter, [])
        commits = [Job(adapter.repairer, one.type.name) for one in pages]
        for job, one in zip(commits, pages, strict=True):
            job.commit = partial(merger.merge, page=one)
        assert list(map(type, commit_together(workers, commits))) == [ArchiveError] * 3
        assert (exported(adapter.database), list(archive.rglob("*.gz"))) == ({}, [])
        (archive / "items").unlink()
        assert commit_together(workers, commits) == [None] * 3
        assert list(exported(adapter.database)) == [A, B, C]
    assert len(list(archive.rglob("*.gz"))) == 3
