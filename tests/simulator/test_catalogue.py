import json
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from adapter.errors import InputError
from adapter.simulator import Catalogue

TYPES = ("bibs", "items", "holdings", "orders")
NOON = datetime(2020, 5, 4, 12, tzinfo=UTC)


def test_a_seed_decides_the_catalogue():
    assert Catalogue.seeded(50, seed=1).state() == Catalogue.seeded(50, seed=1).state()
    assert Catalogue.seeded(50, seed=1).state() != Catalogue.seeded(50, seed=2).state()


@pytest.mark.parametrize("records", [0, 1, 2, 7, 101])
def test_any_number_of_records_can_be_made_and_churned(records):
    for catalogue in (Catalogue.seeded(records), Catalogue.bulk(records)):
        assert sum(len(catalogue.ids(type)) for type in TYPES) == records
        catalogue.churn(50)
        assert catalogue.state()


def test_the_seeded_catalogue_has_the_awkward_cases(sierra, client):
    sierra.catalogue = Catalogue.seeded(1000)
    bibs, items = (list(client.walk(type, fields=",", limit=500)) for type in TYPES[:2])
    tags = {field.get("marcTag") for bib in bibs for field in bib.get("varFields", ())}
    assert {"008", "245", "650", "856", "880"} <= tags
    assert {len(item["id"]) for item in items} == {7, 8}
    assert any(len(item["bibIds"]) > 1 for item in items)
    assert any(item["deleted"] for item in items)
    assert any(item.get("suppressed") for item in items)
    dates = Counter(item["updatedDate"] for item in items if not item["deleted"])
    assert "1999" < min(dates) < "2001"
    assert max(dates.values()) > 100


def test_bulk_records_have_real_sizes_and_two_fifths_share_a_second(sierra, client):
    sierra.catalogue = Catalogue.bulk(1000)
    dates = Counter()
    for type, count, size in zip(TYPES, (300, 620, 40, 40), (6000, 2500, 2500, 2500), strict=True):
        reply = client.ask(type, fields=",", limit=2000)
        assert reply.json()["total"] == count
        assert len(reply.content) / count == pytest.approx(size, rel=0.03)
        dates.update(entry["updatedDate"] for entry in reply.json()["entries"])
    assert max(dates.values()) == 400


def test_a_poll_by_date_finds_all_that_churn_does(sierra, client):
    catalogue = sierra.catalogue = Catalogue.seeded(200)

    def read(**params):
        return {
            (type, int(entry["id"])): entry
            for type in TYPES
            for entry in client.walk(type, fields=",", limit=2000, **params)
        }

    before, start = read(), catalogue.now()
    catalogue.churn(300)
    after = read()
    edits = read(updatedDate=f"[{start:%Y-%m-%dT%H:%M:%SZ},]")
    deletions = read(deletedDate=f"[{start.date()},]")
    assert before | edits | deletions == after
    assert deletions
    assert after.keys() > before.keys()
    assert any(
        after[key].get("bibIds") not in ([], old.get("bibIds")) for key, old in before.items()
    )
    assert all(after[key] == old for key, old in before.items() if old.get("deleted"))
    live = [sum(not entry.get("deleted") for entry in seen.values()) for seen in (before, after)]
    assert live[1] == pytest.approx(live[0], abs=len(TYPES))


def test_the_state_joins_live_children_to_bibs_and_leaves_out_borrowers(catalogue, client):
    catalogue.delete("bibs", catalogue.add("bibs", 1))
    catalogue.add("items", 10, bibs=[1, 2])
    catalogue.delete("orders", catalogue.add("orders", bibs=[3]))
    item, stub = client.ask("items/10", fields=",").json(), client.ask("bibs/1").json()
    children = {"items": {"10": item}, "holdings": {}, "orders": {}}
    expected = {"1": {"bib": stub, **children}, "2": {"bib": None, **children}}
    assert catalogue.state(borrowers=True) == expected
    del item["fixedFields"]["66"], item["fixedFields"]["67"]
    assert catalogue.state() == expected


def test_any_title_is_served_as_valid_json(catalogue, client):
    title = 'NUL \0, half \ud800, "100%d" \\ é 777000000000'
    catalogue.add("bibs", title=title)
    assert json.loads(client.ask("bibs").content.decode())["entries"][0]["title"] == title


@pytest.mark.parametrize("fields", [{}, {"fixedFields": {}, "varFields": None}])
@pytest.mark.parametrize("type", TYPES)
def test_a_silent_edit_changes_the_content_and_not_the_date(catalogue, client, type, fields):
    id = catalogue.add(type, at=NOON, **fields)
    before = client.entries(type, fields=",")
    catalogue.edit(type, id, silently=True)
    after = client.entries(type, fields=",", updatedDate="2020-05-04T12:00:00Z")
    assert after[0] != before[0]
    assert after[0]["updatedDate"] == before[0]["updatedDate"]


def test_a_late_edit_shows_up_afterwards_with_its_first_date(catalogue, client):
    id = catalogue.add("bibs", title="Old", at=NOON)
    catalogue.edit("bibs", id, title="New", at=NOON + timedelta(hours=1), visible_after=180)
    assert client.entries("bibs")[0]["title"] == "Old"
    catalogue.skew += timedelta(seconds=180)
    assert client.entries("bibs", updatedDate="2020-05-04T13:00:00Z")[0]["title"] == "New"


def test_an_embargo_follows_the_calendar_and_moves_no_date(catalogue, client):
    catalogue.add("holdings", embargoed=True)
    [today] = client.entries("holdings", fields=",")
    catalogue.skew = timedelta(days=1)
    [tomorrow] = client.entries("holdings", fields=",")
    assert {name for name in today if today[name] != tomorrow[name]} == {"varFields"}
    assert today["varFields"][-1]["marcTag"] == "863"
    assert today["varFields"][-1]["subfields"][-1]["content"].startswith("Chronology adjusted")


def test_drift_changes_only_computed_fields(catalogue, client):
    for type in ("bibs", "items"):
        catalogue.add(type, at=NOON)
    before = client.entries("bibs", fields=",") + client.entries("items", fields=",")
    catalogue.drift()
    after = client.entries("bibs", fields=",") + client.entries("items", fields=",")
    pairs = zip(before, after, strict=True)
    changed = {name for old, new in pairs for name in old if old[name] != new[name]}
    assert changed - {"locations"} == {"available", "orders", "holdCount"}


def test_a_restored_backup_brings_back_old_dates_and_vanished_records(catalogue, client):
    first, second = (catalogue.add("bibs", at=NOON) for _ in range(2))
    before, backup = client.entries("bibs"), catalogue.snapshot()
    catalogue.edit("bibs", first)
    catalogue.vanish("bibs", second)
    third = catalogue.add("bibs")
    assert client.ids("bibs") == [first, third]
    catalogue.restore(backup)
    assert client.entries("bibs") == before
    assert catalogue.add("bibs") > third


def test_real_recordings_are_served_as_they_were_recorded(sierra, client, recordings):
    sierra.catalogue = Catalogue.from_recordings(recordings)
    for type, prefix in (("bibs", "bib"), ("items", "item")):
        bodies = [json.loads(path.read_bytes()) for path in recordings.glob(f"*/{prefix}*.json")]
        recorded = [entry for body in bodies for entry in body.get("entries", [body])]
        served = client.walk(type, fields=",", updatedDate="[1999-01-01T00:00:00Z,]")
        assert {e["id"]: e for e in served} == {e["id"]: e for e in recorded if "id" in e}
    assert sum("1276787" in bib["items"] for bib in sierra.catalogue.state().values()) == 49


def test_the_recorded_window_holds_the_same_items_and_stubs_again(sierra, client, recordings):
    sierra.catalogue = Catalogue.from_recordings(recordings / "wellcome")
    pages = [json.loads(path.read_bytes()) for path in recordings.glob("*/items-window-page?.json")]
    recorded = {entry["id"] for page in pages for entry in page["entries"]}
    served = client.walk("items", updatedDate="[2013-12-10T17:16:35Z,2013-12-13T21:34:35Z]")
    assert {entry["id"] for entry in served} == recorded


def test_a_recorded_record_can_be_moved(sierra, client, tmp_path):
    item = {"id": "9", "updatedDate": "2020-01-01T00:00:00Z", "bibIds": ["1"], "barcode": "kept"}
    (tmp_path / "item-9.json").write_text(json.dumps(item))
    sierra.catalogue = Catalogue.from_recordings(tmp_path)
    sierra.catalogue.edit("items", 9, bibs=[2], at=NOON)
    moved = item | {"updatedDate": "2020-05-04T12:00:00Z", "bibIds": ["2"]}
    assert client.entries("items", fields="updatedDate,bibIds,barcode") == [moved]


@pytest.mark.parametrize("content", ["", "[1]", "7", '{"id": "x"}', '{"entries": null}'])
def test_an_unusable_recording_is_named(tmp_path, content):
    (tmp_path / "bibs.json").write_text(content)
    with pytest.raises(InputError, match=r"bibs\.json is not a Sierra page"):
        Catalogue.from_recordings(tmp_path)
