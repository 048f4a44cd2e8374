from datetime import UTC, datetime, timedelta

import pytest
from pydantic import ValidationError

from adapter.settings import Settings

THEN = datetime(2010, 5, 5, tzinfo=UTC)


def utc(text):
    return datetime.fromisoformat(f"{text}Z")


def in_london(hours):
    return Settings(heavy_hours=hours, time_zone="europe/london").hours


@pytest.mark.parametrize(
    ("hours", "now", "until"),
    [
        ("22:00-06:00", "2026-01-10T23:00", None),
        ("22:00-06:00", "2026-01-11T05:59", None),
        ("22:00-06:00", "2026-01-11T06:00", "2026-01-11T22:00"),
        ("22:00-06:00", "2026-03-29T05:30", "2026-03-29T21:00"),  # summer time has begun
        ("22:00-06:00", "2026-10-25T05:30", None),  # and ended
        ("9 - 17.30", "2026-07-01T16:30", "2026-07-02T08:00"),
        ("20:00–24:00", "2026-01-10T23:59", None),
    ],
)
def test_hours_follow_the_local_clock_across_midnight_and_summer_time(hours, now, until):
    assert in_london(hours).waits_until(utc(now)) == (until and utc(until))


def test_only_their_own_time_is_counted():
    night = in_london("22:00-06:00").between
    assert night(utc("2026-03-28T12:00"), utc("2026-03-29T12:00")) == timedelta(hours=7)
    assert night(utc("2026-10-24T12:00"), utc("2026-10-25T23:00")) == timedelta(hours=10)


@pytest.mark.parametrize("hours", ["22:00", "10pm-6am", "22:00-22:00", "24:30-06:00", "22:60-6"])
def test_what_is_not_two_times_is_refused(hours):
    with pytest.raises(ValidationError, match="off"):
        Settings(heavy_hours=hours)


def test_a_wrong_zone_is_refused_with_a_likely_one():
    with pytest.raises(ValidationError, match="like America/Denver"):
        Settings(time_zone="Denver")
    with pytest.raises(ValidationError, match="not a time zone"):
        Settings(time_zone="localtime")


def at_hour(rig, hour):
    """The next time that it is that hour in New York, in winter or summer."""
    zone = rig.settings().zone
    now = rig.catalogue.now().astimezone(zone)
    then = now.replace(hour=hour, minute=30) + timedelta(days=hour <= now.hour)
    rig.later(then.astimezone(UTC) - now.astimezone(UTC))


@pytest.fixture
def by_day(lite):
    lite.options |= {"record_types": "bibs", "time_zone": "America/New_York"}
    lite.once()
    lite.options["heavy_hours"] = "22:00-06:00"
    at_hour(lite, 9)
    return lite


def test_a_backfill_waits_for_its_hours_and_is_not_late_while_polls_go_on(by_day, cli):
    by_day.catalogue.add("bibs", at=THEN)
    for hour in (10, 15, 21):
        at_hour(by_day, hour)
        recent = by_day.catalogue.add("bibs")
        by_day.backfill()
        status = by_day.status()
        assert (str(recent) in by_day.copy(), by_day.in_step()) == (True, False)
        assert (status.healthy, status.problems, status.condition) == (True, [], "filling")
    assert status.heavy_work_waits_until.astimezone(by_day.settings().zone).hour == 22
    only_the_database = {
        "ADAPTER_DATABASE_URL": by_day.database_url,
        "ADAPTER_RECORD_TYPES": "bibs",
    }
    assert "goes on at" in cli("status", env=only_the_database).out
    at_hour(by_day, 23)
    by_day.once()
    assert (by_day.status().complete, by_day.status().heavy_work_waits_until) == (True, None)


def test_a_run_says_that_it_leaves_its_backfill_for_the_hours(lite, cli):
    later = lite.catalogue.now() + timedelta(hours=2)
    hours = f"{later:%H}:00-{later:%H}:30"
    result = cli("run", "--once", "--backfill", env=lite.env(heavy_hours=hours))
    assert (result.returncode, "backfill waits for the heavy hours" in result.err) == (0, True)


def test_a_backfill_that_stands_still_in_its_hours_is_late(by_day):
    by_day.backfill()
    at_hour(by_day, 1)
    assert "is not closing" in " ".join(problem.message for problem in by_day.status().problems)


def test_a_census_waits_for_its_hours_and_is_not_overdue(by_day):
    by_day.backfill(heavy_hours="off")
    by_day.later(timedelta(days=7, hours=8))
    by_day.sierra.requests.clear()
    by_day.once()
    assert not any(r.params.get("limit") == "2000" for r in by_day.sierra.requests)
    assert (by_day.status().complete, bool(by_day.status().heavy_work_waits_until)) == (True, True)
    at_hour(by_day, 2)
    assert by_day.status().types["bibs"].census.state == "overdue"
    by_day.once()
    assert by_day.status().complete


def test_what_someone_types_does_not_wait(by_day, cli):
    one, two = (by_day.catalogue.add("bibs", at=THEN.replace(year=year)) for year in (2005, 2015))
    by_day.backfill()
    assert cli("harvest", "--start", "2014-01-01", env=by_day.env()).returncode == 0
    assert list(by_day.copy()) == [str(two)]
    assert by_day.audit(repair=True).types["bibs"].examples == {"missing": [str(one)]}
    assert by_day.in_step()
