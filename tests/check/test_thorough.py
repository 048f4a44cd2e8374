import json
import threading
from datetime import timedelta
from pathlib import Path

import pytest

from adapter.check import edit_dates, thorough
from adapter.check.behaviours import BEHAVIOURS
from adapter.check.opening import open_check
from adapter.check.thorough import Thorough
from adapter.simulator.breaks import BREAKS

NOTICED_BY = {"fields": "fields-sent", "dates-ahead": "edit-dates", "dates-behind": "edit-dates"}


@pytest.fixture
def library(lite, monkeypatch):
    """Its staff have just edited an item, and edit another whenever the check waits for that."""

    def edit(*_):
        lite.catalogue.add("items", bibs=[1000001])

    lite.seed(600)
    lite.options["record_types"] = "bibs,items"
    lite.catalogue.add("items", bibs=[1000001], at=lite.catalogue.now() - timedelta(seconds=5))
    monkeypatch.setattr(edit_dates, "pause", edit)
    return lite


def outcomes(rig, **options):
    with open_check(rig.settings(**options), threading.Event()) as (adapter, _):
        return list(Thorough(adapter).outcomes("sqlite"))


def having(result, found):
    return {it.check for it in found if it.result == result}


@pytest.mark.slow
def test_a_sound_sierra_passes_in_few_reads_and_the_json_is_fit_for_a_bug_report(lite, cli):
    lite.serve(lite.seed(2000), key="the-key", secret="the-secret").churn(5)
    result = cli("check", "--thorough", "--json", env=lite.env())
    lines = list(map(json.loads, result.out.splitlines()))
    held = {line["check"] for line in lines if line["result"] == "held"}
    assert (result.returncode, held) == (0, {edit_dates.NAME, *(it.name for it in BEHAVIOURS)})
    assert len(lite.sierra.requests) <= 150
    assert {it.path for it in lite.sierra.requests if it.method != "GET"} == {"token"}
    assert not list(Path().iterdir())
    title = lite.catalogue.record("bibs", lite.catalogue.ids("bibs", deleted=False)[0])["title"]
    for private in ("127.0.0.1", "the-key", "the-secret", "copy.db", "1000001", title):
        assert private not in result.out

    lite.backfill()
    records = sum(kind.records for kind in lite.status().types.values())
    lite.database.close()
    assert 0.8 < lines[-1]["records"] / records < 1.25
    assert 0.8 < lines[-1]["disk_bytes"] / Path("copy.db").stat().st_size < 1.25


@pytest.mark.parametrize("broken", BREAKS)
def test_each_broken_behaviour_is_noticed_and_no_other_is_blamed(library, broken):
    library.faults.broken = {broken}
    found = outcomes(library)
    also = {"fields-sent"} if broken == "links" else set()
    assert having("failed", found) - also == {NOTICED_BY.get(broken, broken)}
    assert all(it.effect for it in found if it.result == "failed")


@pytest.mark.parametrize(
    ("switch", "value", "check", "said"),
    [
        ("max_limit", 100, "page-limit", "after 100 records"),
        ("ignore_cursor", True, "id-range", "A range of ids"),
        ("unknown_fields", {"copyNo"}, "fields-accepted", "`copyNo`"),
    ],
)
def test_the_older_switches_are_noticed_too(library, switch, value, check, said):
    setattr(library.faults, switch, value)
    assert any(it.check == check and said in it.detail for it in outcomes(library) if it.effect)


def test_a_failure_exits_1_and_tells_a_person_its_effect(library, cli):
    library.faults.broken = {"deleted-date"}
    result = cli("check", "--thorough", env=library.env())
    assert result.returncode == 1
    assert "FAILED: deleted-date (bibs, items)" in result.out
    assert "Deleted records would stay in the copy" in result.out
    assert "could not be tested: offset" in result.out


def test_an_error_is_no_pass_and_its_host_stays_out_of_the_json(library, cli):
    library.faults.next.extend(["proxy-404"] * 50)
    result = cli("check", "--thorough", "--json", env=library.env())
    assert (result.returncode, "127.0.0.1" in result.out + result.err) == (1, False)
    assert ('"error":"address"' in result.out, '"held"' in result.out) == (True, False)


@pytest.mark.parametrize("fault", ["false-empty", "short-page", "500"])
def test_one_bad_reply_fails_nothing(library, fault):
    library.faults.next.extend([None] * 6 + [fault])
    assert having("failed", outcomes(library)) == set()


def test_what_cannot_be_seen_does_not_pass(lite):
    assert having("held", outcomes(lite)) == {"fields-accepted"}
    for _ in range(5):  # none is deleted, and none is new
        lite.catalogue.add("bibs", at=lite.catalogue.now() - timedelta(days=3))
    unseen = having("untested", outcomes(lite, record_types="bibs"))
    assert unseen == {"deleted-date", "offset", "edit-dates"}


def test_the_limit_on_requests_holds_whatever_is_left_to_do(library, monkeypatch):
    monkeypatch.setattr(thorough, "MOST_REQUESTS", 12)
    found = outcomes(library)
    assert len(library.sierra.requests) == 12
    assert (found[-1].result, found[-1].is_trouble) == ("untested", True)


def test_json_alone_is_refused(lite, cli):
    result = cli("check", "--json", env=lite.env())
    assert (result.returncode, "--thorough" in result.err) == (2, True)


@pytest.mark.slow
def test_the_disk_estimate_counts_the_field_tables_only_if_they_are_built(library):
    plain, typed, whole = (
        outcomes(library, reporting=reporting, field_tables=fields)[-1].estimate.disk_bytes
        for reporting, fields in ((False, True), (True, False), (True, True))
    )
    assert 0 < typed - plain < (whole - plain) / 5
