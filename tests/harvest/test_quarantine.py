from datetime import UTC, datetime, timedelta

import pytest

from adapter.errors import AdapterError
from adapter.harvest import workers
from tests.pages import A, B, C, exported, live, merge

HOUR = timedelta(hours=1)


@pytest.fixture
def ids(lite):
    lite.options["record_types"] = "bibs"
    return [lite.catalogue.add("bibs", 1000000 + 37 * n) for n in range(12)]


@pytest.mark.parametrize("positions", [[0], [5], [11], [0, 1, 2], [4, 5, 11]])
@pytest.mark.slow
def test_records_that_sierra_cannot_serve_are_quarantined_until_they_read(lite, ids, positions):
    damaged = [ids[n] for n in positions]
    lite.faults.damaged = {("bibs", id) for id in damaged}
    lite.options["retry_wait"] = "0.001s"
    lite.once()
    status = lite.status()
    assert sorted(int(held.ids) for held in status.quarantine) == damaged
    assert "HTTP 500" in status.quarantine[0].reason
    assert status.types["bibs"].gaps == []
    assert [int(id) for id in lite.copy()] == [id for id in ids if id not in damaged]

    lite.faults.damaged = set()
    lite.later(HOUR)
    lite.once()
    assert lite.in_step()
    assert lite.status().quarantine == []


@pytest.mark.parametrize("position", [0, 3, 4, 11])
@pytest.mark.parametrize("lacking", ["id", "date"])
def test_an_entry_with_no_usable_id_or_date_is_quarantined_and_the_rest_merge(
    lite, ids, position, lacking
):
    lite.faults.garbled = {("bibs", ids[position]): lacking}
    lite.once(page_size=4, concurrency=1)
    assert len(lite.copy()) == 11
    assert lite.status().types["bibs"].quarantined == 1
    assert "no usable" in lite.status().quarantine[0].reason

    lite.faults.garbled = {}
    with lite.adapter() as adapter:
        adapter.connect()
        adapter.auditor.retry_quarantine()
    assert lite.in_step()
    assert lite.status().quarantine == []


@pytest.mark.slow
def test_nothing_is_quarantined_when_every_record_fails_but_empty_answers_work(
    lite, ids, monkeypatch
):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.5)
    lite.faults.damaged = {("bibs", id) for id in ids}
    with pytest.raises(AdapterError):
        lite.once()
    assert lite.status().quarantine == []


def test_nothing_is_quarantined_when_only_date_filters_fail(lite, ids, monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.5)

    def fail_on_dates(request):
        lite.faults.down_types = {"bibs"} if "deletedDate" in request.params else set()

    lite.sierra.before_request = fail_on_dates
    with pytest.raises(AdapterError):
        lite.once(concurrency=1)
    assert lite.status().quarantine == []


def test_an_old_file_does_not_release_a_record_from_the_quarantine(rig):
    merge(rig.database, "bibs", live(A), fetched=1)
    merge(rig.database, "bibs", live(A, "not a date"), fetched=3)
    merge(rig.database, "bibs", live(A, "2001-01-01T00:00:00Z"), imported=True)
    merge(rig.database, "bibs", live(A), fetched=2, imported=True)  # from the archive
    assert [held.ids for held in rig.status().quarantine] == [A]


def test_a_good_import_ends_a_quarantine_unless_sierra_still_fails_on_the_record(rig):
    for id in (A, B, C):
        rig.catalogue.add("bibs", int(id), at=datetime(2010, 5, 5, tzinfo=UTC))
    rig.faults.garbled = {("bibs", int(A)): "date"}
    rig.backfill()
    assert [held.ids for held in rig.status().quarantine] == [A]
    merge(rig.database, "bibs", live(A), imported=True)
    assert (rig.status().quarantine, rig.status().complete) == ([], False)
    rig.once()
    assert [held.ids for held in rig.status().quarantine] == [A]


def test_a_quarantined_record_that_leaves_sierra_leaves_the_quarantine(lite, ids):
    lite.faults.garbled = {("bibs", ids[2]): "date"}
    lite.once()
    lite.catalogue.vanish("bibs", ids[2])
    lite.later(HOUR)
    lite.once()
    assert lite.status().quarantine == []


@pytest.mark.parametrize(
    "nonsense",
    [
        live("2", "yesterday"),
        live("2", 17),
        live("2", "0001-01-01T00:00:00+05:00"),
        live("2", bibIds="1000002"),
        live("2", bibIds=[None]),
        live("587634@abcde"),
        live(10**30),
        live(True),
        {"id": "2", "deleted": True, "deletedDate": {}},
        [],
        None,
    ],
    ids=str,
)
def test_nonsense_among_good_entries_costs_only_itself(lite, nonsense):
    good = live("1", bibIds=[A]), live("3", bibIds=[C])
    assert merge(lite.database, "items", good[0], nonsense, good[1]) == {"new": 2, "quarantined": 1}
    assert B not in exported(lite.database)
    assert [held.ids for held in lite.status().quarantine] == ["2"]


def test_status_shows_the_quarantine_and_the_command_that_retries_it(lite, ids, cli):
    lite.faults.garbled = {("bibs", ids[2]): "date"}
    lite.once()
    out = cli("status", env=lite.env()).out
    assert f"bibs {ids[2]}: it has no usable updatedDate" in out
    assert "fetch --quarantined" in out
    assert cli("fetch", "--quarantined", env=lite.env()).returncode == 1
    lite.faults.garbled = {}
    assert cli("fetch", "--quarantined", env=lite.env()).returncode == 0


@pytest.mark.parametrize("way", ["left-out", "not-found"])
@pytest.mark.parametrize("position", [0, 5, 11])
@pytest.mark.slow
def test_a_record_that_sierra_lists_but_will_not_serve_is_quarantined_by_its_id(
    lite, ids, position, way
):
    lite.faults.withheld = {("bibs", ids[position]): way}
    lite.backfill(retry_wait="0.001s")
    assert [held.ids for held in lite.status().quarantine] == [str(ids[position])]
    assert (len(lite.copy()), lite.status().types["bibs"].gaps) == (11, [])
    lite.faults.withheld = {}
    lite.later(HOUR)
    lite.once()
    assert (lite.in_step(), lite.status().complete) == (True, True)


@pytest.mark.slow
def test_nothing_is_quarantined_when_sierra_withholds_every_record(lite, ids, monkeypatch):
    monkeypatch.setattr(workers, "LEAST_PATIENCE", 0.3)
    lite.faults.withheld = {("bibs", id): "left-out" for id in ids}
    with pytest.raises(AdapterError, match="though it lists them"):
        lite.once(page_size=1)
    assert lite.status().quarantine == []
