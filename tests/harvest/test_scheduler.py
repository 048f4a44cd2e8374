from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import delete, text, update

from adapter.errors import AdapterError, InputError
from adapter.harvest import coverage
from adapter.harvest.coverage import list_windows
from adapter.service.once import harvest_range, run_once
from adapter.store.schema import walks, windows
from adapter.times import Span, gaps, union

MINUTE = timedelta(minutes=1)
SLACK = timedelta(seconds=20)


def minutes(*pairs):
    start = datetime(2024, 3, 1, tzinfo=UTC)
    return [Span(start + a * MINUTE, start + b * MINUTE) for a, b in pairs]


def listed(rig, *states):
    with rig.database.read() as connection:
        return list_windows(connection, ["bibs"], states)


def failing_once(rig):
    """A run that Sierra refuses, which leaves a failed window."""
    roles, rig.sierra.roles = rig.sierra.roles, set()
    with pytest.raises(AdapterError, match="Bibs Read"):
        rig.once()
    rig.sierra.roles = roles


@pytest.fixture(autouse=True)
def _bibs_only(request):
    for name in {"rig", "lite"} & set(request.fixturenames):
        request.getfixturevalue(name).options["record_types"] = "bibs"


def test_a_window_inside_another_makes_no_gap():
    covered = minutes((0, 60), (10, 20), (50, 90))
    assert union(covered) == minutes((0, 90))
    assert gaps(*minutes((0, 90)), covered) == []


def test_gaps_are_wanted_time_minus_covered_time():
    covered = minutes((-9, -5), (10, 20), (30, 40), (70, 80))
    assert gaps(*minutes((0, 60)), covered) == minutes((0, 10), (20, 30), (40, 60))


def test_each_window_covers_the_last_thirty_minutes(rig):
    for _ in range(3):
        rig.once()
        rig.catalogue.skew += 14 * MINUTE
    assert [window.end - window.start for window in listed(rig, "complete")] == [30 * MINUTE] * 3
    with rig.database.read() as connection:
        query = "SELECT count(*) FROM windows_bibs_complete WHERE window_start < window_end"
        assert connection.scalar(text(query)) == 3


def test_each_catch_up_of_one_adapter_reaches_sierras_present_second(lite):
    with lite.adapter() as adapter:
        for _ in range(3):
            lite.catalogue.skew += timedelta(seconds=1)  # too little to count as a jump
            lite.catalogue.add("bibs")
            run_once(adapter)
            assert lite.in_step()


def test_three_days_of_downtime_are_caught_up_by_one_wide_window(rig):
    rig.once()
    rig.catalogue.skew += timedelta(days=1)
    rig.catalogue.add("bibs")
    rig.catalogue.skew += timedelta(days=2)
    rig.once()
    first, catch_up = listed(rig, "complete")
    assert catch_up.start == first.end - 15 * MINUTE
    assert rig.in_step()
    assert rig.status().types["bibs"].covered == [Span(first.start, catch_up.end)]


def test_failed_windows_show_as_a_gap_that_closes_by_itself_and_do_not_pile_up(rig):
    rig.once()
    for _ in range(3):
        rig.catalogue.skew += 15 * MINUTE
        rig.catalogue.add("bibs")
        failing_once(rig)
    (failed,) = listed(rig, "failed")
    assert "Bibs Read" in failed.error
    assert rig.status().types["bibs"].gaps == [Span(listed(rig)[0].end, failed.end)]
    rig.once()
    assert rig.in_step()
    assert listed(rig, "failed") == rig.status().types["bibs"].gaps == []


def test_a_late_edit_arrives_though_its_neighbours_hide_the_failed_window(lite):
    catalogue = lite.catalogue
    bib = catalogue.add("bibs", at=catalogue.now() - 999 * MINUTE)
    catalogue.edit("bibs", bib, at=catalogue.now() - MINUTE, visible_after=120, title="Late")
    lite.once()  # [0, 30], while the edit stamped 29 is not yet visible
    catalogue.skew += 15 * MINUTE
    failing_once(lite)  # [15, 45]
    with lite.database.write() as connection:  # as if it had got far, so that it is kept as it is
        connection.execute(update(windows).where(windows.c.state == "failed").values(records=5000))
        connection.execute(update(walks).values(next_id=1))
    assert lite.copy() == {}
    catalogue.skew += 15 * MINUTE
    lite.once()  # [30, 60]
    assert len(listed(lite, "complete")) == 3
    assert lite.copy()[str(bib)]["bib"]["title"] == "Late"


@pytest.mark.parametrize("position", range(5))
def test_one_reply_dated_a_year_ahead_covers_no_future_time(lite, position):
    lite.once()
    lite.catalogue.add("bibs")
    lite.sierra.requests.clear()
    skews = iter([timedelta(days=365 * (n == position)) for n in range(99)])
    lite.sierra.before_request = lambda _: setattr(lite.catalogue, "skew", next(skews))
    lite.once(concurrency=1)
    lite.sierra.before_request, lite.catalogue.skew = None, timedelta(0)
    status = lite.status()
    assert status.healthy
    assert status.types["bibs"].covered[-1].end <= lite.catalogue.now()
    lite.catalogue.add("bibs")
    lite.once()
    assert lite.in_step()


@pytest.mark.parametrize("downtime", [0, 180])
def test_coverage_is_cut_back_when_a_fast_clock_is_corrected(rig, downtime, monkeypatch):
    rig.backfill()
    rig.catalogue.skew = 120 * MINUTE
    rig.once()
    rig.catalogue.skew = timedelta(0)
    rig.catalogue.add("bibs")  # stamped well inside covered time
    rig.catalogue.skew = downtime * MINUTE
    real = type(rig.database).now
    monkeypatch.setattr(type(rig.database), "now", lambda *a: real(*a) + downtime * 60)
    rig.once()
    assert rig.in_step()
    (covered,) = rig.status().types["bibs"].covered
    assert rig.catalogue.now() - SLACK <= covered.end <= rig.catalogue.now()


@pytest.mark.parametrize("skew", [-10, 10])
@pytest.mark.slow
def test_the_hosts_clock_and_zone_do_not_matter(lite, cli, skew):
    lite.catalogue.skew = skew * MINUTE
    for zone in ("Europe/London", "Pacific/Auckland"):
        lite.catalogue.add("bibs")
        assert cli("run", "--once", env=lite.env() | {"TZ": zone}).returncode == 0
    assert lite.in_step()
    assert {window.end - window.start for window in listed(lite)} == {30 * MINUTE}
    assert lite.catalogue.now() - SLACK <= listed(lite)[-1].end <= lite.catalogue.now()
    assert lite.status().types["bibs"].lag_seconds < SLACK.total_seconds()


def test_a_database_refuses_another_sierra_unless_told_that_it_moved(rig, cli):
    rig.once()
    first = rig.sierra.url.split("/")[2]
    rig.serve()
    with pytest.raises(InputError, match=f"{first}.*--sierra-moved"):
        rig.once()
    assert not rig.sierra.requests
    assert cli("run", "--once", "--sierra-moved", env=rig.env()).returncode == 0
    rig.once()


def test_a_backfill_is_one_window_and_is_remembered_without_the_flag(rig):
    rig.catalogue.add("bibs", at=datetime(2001, 1, 1, tzinfo=UTC))
    rig.faults.down = True
    with pytest.raises(AdapterError):
        rig.backfill()
    rig.faults.down, rig.faults.retry_after = False, 0
    rig.once()
    assert rig.in_step()
    assert [window.kind for window in listed(rig)] == ["backfill", "live"]


def test_records_older_than_the_backfill_bring_a_warning_with_the_flag(lite, cli):
    lite.catalogue.add("bibs", at=datetime(1997, 1, 1, tzinfo=UTC))
    partial = cli("run", "--once", "--backfill-from", "2000-01-01", env=lite.env())
    assert (partial.returncode, "run with --backfill." in partial.err) == (0, True)
    assert "--backfill" not in cli("run", "--once", "--backfill", env=lite.env()).err
    assert lite.in_step()


def test_harvest_reads_covered_time_again_but_never_the_future(lite):
    then = datetime(2010, 5, 5, tzinfo=UTC)
    bib = lite.catalogue.add("bibs", at=then)
    lite.backfill()
    lite.catalogue.edit("bibs", bib, silently=True)
    with lite.adapter() as adapter:
        adapter.connect()
        harvest_range(adapter, then, datetime(2999, 1, 1, tzinfo=UTC))
    assert lite.in_step()
    assert listed(lite)[-1].end <= lite.catalogue.now()


def test_time_whose_window_was_deleted_is_read_again(lite):
    lite.backfill()
    lite.catalogue.add("bibs", at=datetime(2010, 5, 5, tzinfo=UTC))
    with lite.database.write() as connection:
        connection.execute(delete(windows).where(windows.c.kind == "backfill"))
    lite.once()
    assert lite.in_step()


def test_old_windows_are_folded_without_changing_coverage_or_totals(rig, monkeypatch):
    monkeypatch.setattr(coverage, "UNFOLDED_WINDOWS", 2)
    rig.catalogue.add("bibs")
    for _ in range(6):
        rig.once()
        rig.catalogue.skew += 40 * MINUTE
    found = listed(rig)
    assert [window.kind for window in found] == ["folded", "live", "live", "live"]
    assert (found[0].attempts, found[0].records) == (3, 2)
    status = rig.status().types["bibs"]
    assert status.covered == [Span(status.wanted_from, found[-1].end)]
