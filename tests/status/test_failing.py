"""Whatever fails shows in status, on the page and in the metrics, with its cause."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
from sqlalchemy import event

from adapter.errors import AdapterError
from adapter.harvest import doubts, workers
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.search.index import SEARCH
from adapter.service.once import run_once
from adapter.store import failures
from adapter.times import BEGINNING
from adapter.web.server import serving
from tests.rig import wait_for

THEN = datetime(2010, 5, 5, tzinfo=UTC)
WEEK = timedelta(days=7, minutes=1)


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.3)


def shown(rig):
    """The problems in status, the page, and the metrics."""
    with serving(rig.database, rig.settings(listen="127.0.0.1:0")) as address:
        page, metrics = (
            httpx.get(f"{address.rstrip('/')}/{path}").text for path in ("", "metrics")
        )
    return " ".join(problem.message for problem in rig.status().problems), page, metrics


@pytest.mark.slow
def test_an_archive_that_cannot_be_written_is_named_while_the_service_runs(lite):
    lite.options |= {"archive_dir": "archive", "window_length": "1s", "window_interval": "0.5s"}
    lite.catalogue.add("bibs", at=THEN)
    Path("archive").write_text("a file in the folder's place")
    lite.start("run", "--backfill")
    wait_for(lambda: lite.status().failures and not lite.status().healthy)
    problems, page, metrics = shown(lite)
    assert "Cannot write to the archive" in problems and "Cannot write to the archive" in page
    assert 'sierra_adapter_failing{cause="storage",part="archive",type=""} 1' in metrics
    assert "sierra-adapter run" not in [problem.command for problem in lite.status().problems]
    Path("archive").unlink()
    wait_for(lambda: lite.in_step() and not lite.status().failures)


def test_a_failing_chore_is_named_until_it_succeeds(lite):
    lite.options["record_types"] = "holdings"
    holdings = lite.catalogue.add("holdings", bibs=[1000001], at=THEN, embargoed=True)
    lite.backfill()
    lite.later(timedelta(days=1))
    lite.faults.retry_after = 0
    lite.sierra.before_request = lambda request: (
        request.params.get("id") == str(holdings) and lite.faults.next.append("503")
    )
    with pytest.raises(AdapterError, match=r"embargo.*HTTP 503"):
        lite.once(concurrency=1)
    problems, page, metrics = shown(lite)
    assert "under embargo is failing. Sierra is busy" in problems and "HTTP 503" in page
    assert 'sierra_adapter_failing{cause="busy",part="embargo",type=""} 1' in metrics
    lite.sierra.before_request = None
    lite.once()
    assert (lite.status().failures, lite.status().problems) == ([], [])


def test_a_failing_repair_is_not_taken_for_nothing_running_and_ends_with_its_work(lite, cli):
    lite.options["record_types"] = "bibs"
    bib, _ = (lite.catalogue.add("bibs", at=THEN) for _ in range(2))
    lite.backfill()
    lite.catalogue.edit("bibs", bib, silently=True, suppressed=True)
    lite.later(WEEK)
    lite.faults.retry_after = 0
    lite.sierra.before_request = lambda request: (
        request.params.get("id") == str(bib) and lite.faults.next.append("503")
    )
    with pytest.raises(AdapterError):
        lite.once()
    assert [failure.part for failure in lite.status().failures] == ["repair"]
    assert "nothing is running" not in shown(lite)[0]

    lite.sierra.before_request = None
    with lite.database.write() as connection:
        doubts.replace(connection, "bibs", [], [doubts.about(7, doubts.REMOVED, 1, 1e12)])
    assert cli("fetch", bib, env=lite.env()).returncode == 0
    assert "repair" not in [failure.part for failure in lite.status().failures]


@pytest.mark.parametrize(
    ("edits", "early", "blamed"), [(30, 1, True), (3, 1, False), (30, 9999, False)]
)
def test_edits_that_polls_missed_are_a_problem_unless_they_are_few_or_backdated(
    lite, edits, early, blamed
):
    lite.options["record_types"] = "bibs"
    ids = [lite.catalogue.add("bibs", at=THEN) for _ in range(edits)]
    lite.backfill()
    for id in ids:
        lite.catalogue.edit("bibs", id, at=lite.catalogue.now() - timedelta(hours=early))
    lite.later(WEEK)
    lite.once()
    problems, _, metrics = shown(lite)
    assert lite.in_step()
    assert ("ADAPTER_WINDOW_LENGTH" in problems, lite.status().complete) == (blamed, not blamed)
    assert f'sierra_adapter_missed_edits{{type="bibs"}} {edits if early == 1 else 0}' in metrics


def test_one_refused_request_costs_no_field(lite):
    lite.options["record_types"] = "items"
    lite.catalogue.add("items", bibs=[1000001])

    def refuse_once(request):
        first = "volumes" in request.params.get("fields", "") and not lite.faults.unknown_fields
        lite.faults.unknown_fields = {"volumes"} if first else set()
        if (
            request.path == "items"
            and not first
            and any(r.status == 400 for r in lite.sierra.requests)
        ):
            lite.sierra.before_request = None

    lite.sierra.before_request = refuse_once
    lite.once(concurrency=1)
    assert [request.status for request in lite.sierra.requests].count(400) == 1
    assert (lite.in_step(), lite.status().problems) == (True, [])


def test_a_field_that_sierra_keeps_refusing_is_named_and_tried_again(lite):
    lite.options["record_types"] = "items"
    lite.catalogue.add("items", bibs=[1000001], at=THEN)
    lite.faults.unknown_fields = {"volumes"}
    with lite.adapter() as adapter:
        run_once(adapter, backfill=BEGINNING)
        assert "Sierra refuses `volumes`" in shown(lite)[0]
        lite.faults.unknown_fields = set()
        run_once(adapter)
        assert lite.status().failures
        adapter.sierra.refused._review_at["items"] -= 3600
        lite.later(timedelta(hours=1))
        run_once(adapter)
    assert (lite.status().failures, lite.in_step()) == ([], False)
    assert lite.audit(deep=True, repair=True).types["items"].repaired == 1
    assert lite.in_step()


def test_status_reads_no_more_of_a_long_list_of_doubts_than_of_a_short_one(lite):
    lite.once()
    steps = []

    def count_steps(raw, *_):
        raw.set_progress_handler(lambda: steps.append(None), 1000)

    with lite.database.write() as connection:
        many = (doubts.about(id, "stale", 1, id % 2 or None) for id in range(1, 20_001))
        doubts.replace(connection, "bibs", [], many)
    event.listen(lite.database.engine, "checkout", count_steps)
    found = lite.status().types["bibs"]
    assert (found.differences, found.rereading) == ({"stale": 10_000}, 10_000)
    assert len(steps) < 20  # counting them takes hundreds


@pytest.mark.parametrize("tables", [REPORTING, FIELDS, SEARCH], ids=lambda tables: tables.name)
def test_tables_that_cannot_be_updated_are_named(lite, tables):
    failures.report(lite.database, tables.name, "", AdapterError("The disk is full."))
    said = [problem.message for problem in lite.status().problems]
    assert f"Updating the {tables.title} is failing. The disk is full." in said
