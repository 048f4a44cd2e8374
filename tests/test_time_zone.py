"""ADAPTER_TIME_ZONE: what people read and type is local, and what programs read is not."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from adapter.errors import InputError
from adapter.reports.files.formats import for_reading
from adapter.times import BEGINNING, iso, parse_when, spell_for_page, spell_time, spell_times_in
from adapter.web.timeline import timelines
from tests.pages import A, B, C, merge, stub
from tests.records import item, order, plain, record
from tests.reports.lists.test_reports import column, numbers
from tests.web.conftest import visit  # noqa: F401

NOW = datetime(2026, 3, 1, tzinfo=UTC)
WEST, EAST = ZoneInfo("America/New_York"), ZoneInfo("Asia/Tokyo")
DUE = "2031-01-15T04:00:00Z"  # the 14th in New York


@pytest.mark.parametrize(
    ("text", "zone", "meant"),
    [
        ("2024-03-01", WEST, "2024-03-01T05:00:00Z"),
        ("2024-07-01 09:00", WEST, "2024-07-01T13:00:00Z"),
        ("2024-07-01T09:00Z", WEST, "2024-07-01T09:00:00Z"),
        ("180d", WEST, "2025-09-02T00:00:00Z"),
        ("1900-01-01", EAST, "1899-12-31T15:00:00Z"),
        ("2024-09-08", ZoneInfo("America/Santiago"), "2024-09-08T04:00:00Z"),  # no midnight
        ("2024-11-03", ZoneInfo("America/Havana"), "2024-11-03T04:00:00Z"),  # two
    ],
)
def test_a_when_is_local_unless_it_says_otherwise(text, zone, meant):
    assert iso(parse_when(text, NOW, zone)) == meant


@pytest.mark.parametrize(
    ("text", "verb"), [("2024-03-10T02:30", "skip"), ("2024-11-03T01:30", "repeat")]
)
def test_an_hour_that_summer_time_skips_or_repeats_needs_an_offset(text, verb):
    with pytest.raises(InputError, match=f"New_York {verb} ") as refused:
        parse_when(text, NOW, WEST)
    assert all(f"{text}:00{offset}" in str(refused.value) for offset in ("-04:00", "-05:00"))


@given(
    st.datetimes(datetime(1901, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.sampled_from([UTC, WEST, EAST, ZoneInfo("Africa/Monrovia")]),
)
@example(datetime(2024, 11, 3, 6, 30, tzinfo=UTC), WEST)
@example(datetime.max.replace(tzinfo=UTC), EAST)
def test_a_printed_time_can_be_pasted_back(moment, zone):
    for spell in (spell_time, spell_for_page):
        assert parse_when(spell(moment, zone), NOW, zone) == moment.replace(microsecond=0)


def test_a_message_keeps_what_it_quotes():
    quoted = f"'{DUE}' in updatedDate=[{DUE},] or 2031-13-45T04:00:00Z"
    assert spell_times_in(f"At {DUE}: {quoted}", WEST) == f"At 2031-01-14T23:00:00-05:00: {quoted}"


@pytest.mark.parametrize("flags", [["--backfill"], ["--backfill-from", "1999-01-01"]])
def test_a_backfill_of_everything_is_so_in_any_zone(lite, cli, flags):
    env = lite.env(time_zone=WEST, record_types="bibs")
    assert cli("run", "--once", *flags, env=env).returncode == 0
    assert lite.status().types["bibs"].wanted_from == BEGINNING


@pytest.mark.slow
def test_commands_and_the_page_speak_local_time_and_json_does_not(lite, cli, visit):  # noqa: F811
    lite.options |= {"time_zone": EAST.key, "record_types": "bibs", "history": "90d"}
    lite.catalogue.add("bibs", int(A))
    env = lite.env()
    cli("run", "--once", "--backfill-from", "2024-03-01", env=env)
    for command in (["status"], ["windows"], ["history", A]):
        shown, as_json = cli(*command, env=env).out, cli(*command, "--json", env=env).out
        assert "+09:00" in shown
        assert "Z" not in shown
        assert "+09:00" not in as_json
    assert "since 2024-03-01T00:00:00+09:00." in cli("windows", "--gaps", env=env).err
    assert "not to 2020-01-01T00:00:00+09:00" in cli("show", A, "--at", "2020-01-01", env=env).err
    said = cli("harvest", "--start", "2024-03-01", "--end", "2024-03-08", env=env).err
    assert "from 2024-03-01T00:00:00+09:00 to 2024-03-08T00:00:00+09:00" in said
    assert "That leaves out 2024-03-08." in said

    site = visit(lite)
    page = site.get("/").text
    assert "for changes since 2024-03-01T00:00:00+09:00" in page
    assert '"2024-02-29T15:00:00Z">1 Mar 2024, 00:00:00 +09:00<' in page
    assert "Times are in Asia/Tokyo." in page
    assert "since 2024-02-29T15:00:00Z" in site.get("/api/status").json()["summary"]


def test_a_due_date_is_the_same_local_day_everywhere(lite, cli, visit):  # noqa: F811
    merge(lite.database, "bibs", record(A, title="Tides"))
    merge(lite.database, "items", item(B, due=DUE, fixed={65: DUE}))
    env, site = lite.env(time_zone=WEST), visit(lite, time_zone=WEST.key)
    assert "due 2031-01-14" in cli("find", f"3{B}", env=env).out
    for path in (f"/search?q=3{B}", f"/records/{A}", f"/records/{B}?type=items"):
        assert "due 2031-01-14" in site.get(path).text
    for text in (cli("report", "shelflist", env=env).out, site.get("/reports/shelflist.csv").text):
        assert next(csv.DictReader(io.StringIO(text)))["due_date"] == "2031-01-14 23:00:00"
    sheet = openpyxl.load_workbook(io.BytesIO(site.get("/reports/shelflist.xlsx").content)).active
    assert str(dict(zip(*sheet.values, strict=True))["due_date"]) == "2031-01-14 23:00:00"
    assert json.loads(site.get("/reports/shelflist.jsonl").text)["due_date"] == DUE


def test_a_deletion_keeps_its_day(lite, visit):  # noqa: F811
    merge(lite.database, "bibs", stub(A, "2024-03-01"))
    assert "<dd>1 Mar 2024</dd>" in visit(lite, time_zone=EAST.key).get(f"/records/{A}").text


def test_reports_shift_instants_but_no_date_or_note(database):
    def days(name, heading):
        return [for_reading(cell, WEST) for cell in column(database, name, heading, zone=WEST)]

    def found(name, option, when, zone=WEST):
        return numbers(database, name, zone=zone, **{option: parse_when(when, NOW, zone)})

    note = plain("m", "Fri Mar 01 2024 01:00AM: IN TRANSIT from main to west")
    merge(database, "bibs", record(A, catalogDate="2024-02-29"))
    updated = {"updated": "2024-03-01T01:00:00Z"}
    merge(database, "items", item(A, note, status="t"), item(B, status="t", **updated))
    dates = {A: "2024-03-01", B: "2024-03-01T01:00:00Z"}
    merge(database, "orders", *(order(id, "o", fixed={13: day}) for id, day in dates.items()))
    merge(database, "orders", order(C, "o", createdDate="2024-03-05T00:00:00Z"))

    assert days("missing", "since") == ["2024-03-01", "2024-02-29"]
    assert days("orders", "ordered") == ["2024-03-01", "2024-02-29", "2024-03-04"]
    assert found("missing", "transit_before", "2024-03-01") == [2]
    assert found("orders", "ordered_before", "2024-03-01") == [2]
    assert found("new-titles", "since", "2024-02-29", EAST) == [1]
    assert found("new-titles", "since", "2024-03-01", EAST) == []


def test_the_timelines_ticks_are_local_hours_across_summer_time(lite):
    status = lite.status()
    status.now = datetime(2024, 11, 3, 22, 30, tzinfo=UTC)  # 17:30, on a day of 25 hours
    start = status.now - timedelta(days=1)
    ticks = timelines(status, "bibs", [], WEST)[1].ticks
    hours = [(tick.label, (start + timedelta(days=tick.left / 100 + 0.001)).hour) for tick in ticks]
    assert hours == [("00:00", 4), ("06:00", 11)]
