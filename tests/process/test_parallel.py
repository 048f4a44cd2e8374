"""Worker processes give what one process would, and never outlive it."""

import io
import os
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest
from sqlalchemy import select

from adapter import derived
from adapter.catalogue import view
from adapter.harvest.walks import add
from adapter.outlets import export as exporting
from adapter.outlets.marc import marcxml
from adapter.outlets.marc.profile import load_profile
from adapter.process import parallel, system
from adapter.process.parallel import in_order
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.search.index import SEARCH
from adapter.store import positions, report_schema, search_index
from adapter.store.schema import walks
from tests.pages import live, merge
from tests.records import plain, record
from tests.rig import wait_for

PID = "__import__('os').getpid()"  # the work is `eval`, so that a worker imports nothing


@pytest.fixture(autouse=True)
def started(monkeypatch):
    """The workers of a machine with two cores, on which any job counts as large."""
    processes, popen = [], subprocess.Popen

    def start(*arguments, **options):
        processes.append(popen(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)
    monkeypatch.setattr(parallel.subprocess, "Popen", start)
    monkeypatch.setattr(derived, "FAR", 1)
    monkeypatch.setattr(exporting, "MANY_BIBS", 1)
    return processes


def test_results_keep_their_order_as_batches_move_between_here_and_the_workers(started):
    shared = [False, True, True, True, False, True, False, False, True, True, True]
    batches = [f"{n}, {PID}, print('noise'), 'x' * 300_000" for n in range(len(shared))]
    results = list(in_order(eval, batches, iter(shared).__next__))
    assert [result[0] for result in results] == list(range(len(shared)))
    assert [result[1] != os.getpid() for result in results] == shared
    assert [process.poll() is not None for process in started] == [True] * 6


def test_the_batches_of_a_worker_that_dies_or_cannot_start_are_done_here(started, monkeypatch):
    results = in_order(abs, range(0, -20, -1), lambda: True)
    assert next(results) == 0
    started[0].kill()
    assert list(results) == list(range(1, 20))
    monkeypatch.setattr(sys, "executable", "no-such-python")
    assert list(in_order(eval, [PID] * 3, lambda: True)) == [os.getpid()] * 3


def test_an_error_in_a_worker_is_raised_here_in_its_turn(started):
    results = in_order(eval, ["1", "2", "1 / 0", "4"], lambda: True)
    assert [next(results), next(results)] == [1, 2]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert all(process.poll() is not None for process in started)


def test_a_second_job_gets_workers_only_once_the_first_has_ended(started):
    first, second = (in_order(eval, [PID] * 4, lambda: True) for _ in range(2))
    assert (next(first) == os.getpid(), next(second) == os.getpid()) == (False, True)
    first.close()
    assert (os.getpid() in list(second), len(started)) == (False, 4)


def test_workers_end_while_the_work_is_not_shared(started):
    results = in_order(abs, range(4), iter([True, True, False, False]).__next__)
    assert [next(results) for _ in range(3)] == [0, 1, 2]
    assert [process.poll() is not None for process in started] == [True, True]


def test_work_that_cannot_be_sent_leaves_no_worker_and_later_jobs_get_theirs(started):
    with pytest.raises(AttributeError, match="local object"):
        list(in_order(lambda n: n, [1], lambda: True))
    assert all(process.poll() is not None for process in started)
    assert os.getpid() not in in_order(eval, [PID], lambda: True)


def test_a_container_has_only_the_cores_that_its_quota_pays_for(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(system, "_CPU_QUOTA", quota := Path("cpu.max"))
    assert system.usable_cores() == 8
    for allowed, cores in {"max": 8, "50000": 1, "250000": 2, "1600000": 8}.items():
        quota.write_text(f"{allowed} 100000\n")
        assert system.usable_cores() == cores


def test_only_a_few_batches_are_read_ahead():
    numbers = count()
    assert next(in_order(abs, numbers, lambda: True)) == 0
    assert next(numbers) == 3


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs /proc")
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_no_worker_outlives_a_kill_or_says_anything(ending):
    script = f"""
import itertools
from adapter.process import parallel
parallel.usable_cores = lambda: 2
for pid in parallel.in_order(eval, itertools.repeat({PID!r}), lambda: True):
    print(pid, flush=True)"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as main:
        workers = {int(main.stdout.readline()) for _ in range(2)}
        main.send_signal(ending)
        assert (len(workers - {main.pid}), main.stderr.read()) == (2, b"")

    def has_ended(pid):
        try:
            return ") Z " in Path(f"/proc/{pid}/stat").read_text()
        except OSError:
            return True

    wait_for(lambda: all(map(has_ended, workers)))


def derived_rows(database):
    tables = [*report_schema.type_tables.values(), report_schema.collection]
    tables += [report_schema.varfields, report_schema.fixedfields]
    with database.read() as connection:
        rows = [connection.execute(select(t).order_by(*t.primary_key)).all() for t in tables]
        return [*rows, list(search_index.every_entry(connection, 1000))]


@pytest.mark.slow
def test_workers_build_the_same_tables_as_one_process(rig, started, monkeypatch):
    rig.seed(120)
    rig.backfill()
    monkeypatch.setattr(derived, "LONG_BATCH", 17)
    started.clear()
    here, work = [], parallel._Worker.take
    monkeypatch.setattr(
        parallel._Worker, "take", lambda w: (work(w), here.append(w._process is None))[0]
    )
    assert [sum(d.refresh(rig.database)) for d in (REPORTING, FIELDS, SEARCH)] == [120] * 3
    assert (len(started), any(here)) == (6, False)
    shared = derived_rows(rig.database)

    monkeypatch.setattr(derived, "FAR", 1000)
    with rig.database.write() as connection:
        for name in positions.VERSIONS:
            positions.put(connection, name, positions.START)
    assert [sum(d.refresh(rig.database)) for d in (REPORTING, FIELDS, SEARCH)] == [120] * 3
    assert (len(started), derived_rows(rig.database), all(shared)) == (6, shared, True)


def test_a_batch_that_was_read_ahead_never_replaces_a_newer_version(lite, monkeypatch):
    merge(lite.database, "bibs", *(live(str(1000000 + n), title="old") for n in range(12)))
    monkeypatch.setattr(derived, "LONG_BATCH", 2)
    next(slow := REPORTING.refresh(lite.database))
    merge(lite.database, "bibs", live("1000003", "2024-03-02T09:00:00Z", title="new"))
    monkeypatch.setattr(derived, "FAR", 1000)
    sum(REPORTING.refresh(lite.database))
    assert sum(slow) == 0
    assert [row.title for row in derived_rows(lite.database)[0]].count("new") == 1


@pytest.mark.parametrize("stop_at", [positions.START, positions.Position(1, "bibs", 1000002)])
def test_a_build_goes_on_from_wherever_another_process_leaves_it(lite, monkeypatch, stop_at):
    merge(lite.database, "bibs", *(live(str(1000000 + n)) for n in range(12)))
    monkeypatch.setattr(derived, "LONG_BATCH", 2)
    next(build := SEARCH.refresh(lite.database))
    with lite.database.write() as connection:
        positions.put(connection, SEARCH.name, stop_at)
    assert sum(build) == (12 if stop_at == positions.START else 10)
    assert lite.status().derived["search"].current


def test_no_worker_starts_and_commits_are_short_while_a_harvest_reads(lite, started, monkeypatch):
    merge(lite.database, "bibs", live("1000001"), live("1000002"))
    monkeypatch.setattr(derived, "BATCH", 1)
    with lite.database.write() as connection:
        add(connection, "bibs", "live")
        connection.execute(walks.update().values(leased_until=lite.database.now(connection) + 600))
    assert list(REPORTING.refresh(lite.database)) == [1, 1]
    assert exporting.export(lite.database, io.BytesIO(), "marc", warn=print).records == 2
    assert not started


@pytest.mark.parametrize("format", ["marc", "marcxml", "jsonl"])
def test_workers_export_the_same_snapshot_as_one_process(lite, started, monkeypatch, format):
    ids = [str(1000000 + n) for n in range(20)]
    fields = plain("t", "Old"), plain("x", "For staff"), plain("p", "lent to .p12345678")
    merge(lite.database, "bibs", *(record(id, *fields) for id in ids))
    merge(lite.database, "bibs", record("1000020", plain("t", "long " * 3000)))
    merge(lite.database, "bibs", record("1000021", *fields, fixed={31: "s"}))
    merge(lite.database, "items", live("2000001", bibIds=[ids[7]], barcode="B1"))
    Path("site.toml").write_text('[hide]\nbibs = { 31 = ["s"] }')
    monkeypatch.setattr(view, "BIBS_A_BATCH", 3)

    def exported(stream):
        said, profile = [], load_profile("site.toml")
        done = exporting.export(
            lite.database, stream, format, public=True, profile=profile, warn=said.append
        )
        return stream.getvalue(), said, done

    class Slow(io.BytesIO):
        def write(self, data):
            if data and data not in (marcxml.START, marcxml.END):
                assert [process.poll() for process in started] == [None, None]
                merge(lite.database, "bibs", live(ids[-1], "2030-01-01T00:00:00Z", title="New"))
            return super().write(data)

    with monkeypatch.context() as patch:
        patch.setattr(exporting, "MANY_BIBS", 23)
        alone = exported(io.BytesIO())
    assert not started and alone[2].records + alone[2].too_large == 21
    assert exported(Slow()) == alone


def test_what_python_prints_as_it_starts_is_not_taken_for_a_result(tmp_path, monkeypatch):
    """Other greetings read as a length, and the job then waits for ever."""
    (tmp_path / "sitecustomize.py").write_text("print('Loaded site settings', flush=True)")
    monkeypatch.syspath_prepend(tmp_path)
    assert list(in_order(abs, [-1, -2, -3], lambda: True)) == [1, 2, 3]
