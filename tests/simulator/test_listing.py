from datetime import UTC, datetime, timedelta
from random import Random

import pytest

NOON = datetime(2020, 5, 4, 12, tzinfo=UTC)


def test_nothing_matches_in_two_forms(client):
    missing, empty = client.ask("bibs"), client.ask("bibs", deleted="true")
    assert (missing.status_code, missing.json()["code"]) == (404, 107)
    assert (empty.status_code, empty.json()) == (200, {"start": 0, "entries": []})


def test_the_limit_is_50_by_default_and_lowered_to_2000_in_silence(catalogue, client):
    ids = [catalogue.add("items") for _ in range(2010)]
    assert client.ids("items") == ids[:50]
    assert client.ids("items", id=",".join(map(str, ids[:60]))) == ids[:50]
    page = client.ask("items", limit=5000, fields="id").json()
    assert page["total"] == len(page["entries"]) == 2000
    assert "start" not in page


def test_ids_come_in_numeric_order_by_range_list_or_offset(catalogue, client):
    for id in (10_000_000, 999_999, 9_999_999):
        catalogue.add("bibs", id)
    assert client.ids("bibs") == [999_999, 9_999_999, 10_000_000]
    assert client.ids("bibs", id="[9999999,]") == [9_999_999, 10_000_000]
    assert client.ids("bibs", id="[,9999999]") == [999_999, 9_999_999]
    assert client.ids("bibs", id="10000000,5,999999") == [999_999, 10_000_000]
    assert client.ids("bibs", offset=1, limit=1) == [9_999_999]


def test_a_date_walk_finds_what_a_plain_search_finds_after_many_edits(catalogue, client):
    random, seconds = Random(1), {}
    ids = random.sample(range(1_000_000, 1_009_000), 300)
    for id in ids + random.choices(ids, k=300):
        change = catalogue.edit if id in seconds else catalogue.add
        seconds[id] = random.randrange(10)
        change("items", id, at=NOON + timedelta(seconds=seconds[id]))
    window = "[2020-05-04T14:00:03+02:00,2020-05-04T12:00:06Z]"
    found = [int(entry["id"]) for entry in client.walk("items", updatedDate=window, limit=17)]
    assert found == sorted(id for id in ids if 3 <= seconds[id] <= 6)


def test_filters_are_combined(catalogue, client):
    old = catalogue.add("holdings", bibs=[7], at=NOON)
    hidden = catalogue.add("holdings", bibs=[7, 8], suppressed=True)
    gone = catalogue.add("holdings", bibs=[8])
    catalogue.delete("holdings", gone)
    assert client.ids("holdings", suppressed="true") == [hidden]
    assert client.ids("holdings", deleted="true") == [gone]
    assert client.ids("holdings", deleted="false", suppressed="false") == [old]
    assert client.ids("holdings", bibIds="8,9") == [hidden]
    assert client.ids("holdings", bibIds="7", createdDate="[,2021-01-01T00:00:00Z]") == [old]


@pytest.mark.parametrize(
    "params",
    [
        {"fields": "id,colour"},
        {"fields": "bibIds"},
        {"bibIds": "1"},
        {"status": "m"},
        {"updatedDate": "[2020-01-01T00:00:00,]"},
        {"updatedDate": "[0001-01-01T00:00:00+05:00,]"},
        {"deletedDate": "[2020-01-01T00:00:00Z,]"},
        {"id": "[1,2,3]"},
        {"limit": "-1"},
        {"deleted": "maybe"},
    ],
)
def test_a_bad_parameter_gives_400(client, params):
    reply = client.ask("bibs", **params)
    assert reply.status_code == reply.json()["httpStatus"] == 400


def test_two_reasonable_questions_give_500(catalogue, client):
    catalogue.delete("bibs", catalogue.add("bibs", 100))
    assert client.ask("bibs", fields=",", deleted="true").status_code == 500
    assert client.ask("items", bibIds="100,101").status_code == 500


def test_only_the_fields_asked_for_are_served(catalogue, client):
    id = catalogue.add("items", bibs=[5])
    assert not client.entries("items")[0].keys() & {"suppressed", "fixedFields", "varFields"}
    assert client.entries("items", fields="bibIds") == [{"id": str(id), "bibIds": ["5"]}]
    assert {"barcode", "varFields"} < client.entries("items", fields="default,varFields")[0].keys()
    assert client.ask(f"items/{id}", fields=",").json() == catalogue.record("items", id)
    assert client.ask("items/404").json()["code"] == 107


def test_holdings_and_orders_spell_ids_and_links_their_own_way(catalogue, client):
    catalogue.add("holdings", 100, bibs=[5, 6])
    for _ in range(10):
        catalogue.add("orders", bibs=[5])
    assert client.entries("holdings", fields="bibIds") == [{"id": 100, "bibIds": [5, 6]}]
    orders = client.entries("orders")
    assert orders[0]["id"] == 1_000_001
    assert orders[0]["bibs"][0].endswith("/v6/bibs/5")
    assert {"deleted" in order for order in orders} == {True, False}


def test_an_order_has_its_price_in_cents_and_its_fund_by_number(catalogue, client):
    for _ in range(4):
        catalogue.add("orders")
    for order in client.entries("orders", fields=","):
        cents, number = (order["fixedFields"][code]["value"] for code in ("10", "12"))
        assert float(cents) == 100 * order["estimatedPrice"]
        path = order["chargedFunds"][0]["fund"].partition("/v6/")[2]
        assert path == f"orders/funds/1/{number}"
        assert client.ask(path).json()["code"].strip().isalpha()
    assert client.ask("orders/funds/1/99999").json()["code"] == 107


def test_a_bib_has_more_fields_for_those_who_name_them(catalogue, client):
    catalogue.add("bibs", 701 + 2)
    more = {"holdCount", "copies", "volumes", "callNumber", "isbn"}
    assert client.entries("bibs", fields=",".join(more))[0].keys() == {"id", *more}
    assert not client.entries("bibs", fields=",")[0].keys() & more
    assert client.ask("bibs", fields="colour").json()["code"] == 108


def test_items_can_be_chosen_by_status_and_due_date(catalogue, client):
    missing, lent, _, gone = (catalogue.add("items", id) for id in (5, 6, 7, 8))
    catalogue.edit("items", lent)
    catalogue.delete("items", gone)
    assert client.ids("items", status="m") == [missing]
    assert client.ids("items", status="-", offset=1) == [7]
    assert client.ids("items", duedate="") == [lent]
    assert client.ids("items", duedate="[2031-01-01T00:00:00Z,]") == [lent]
    assert client.ids("items", duedate="[,2031-01-01T00:00:00Z]") == []


def test_a_stub_has_the_local_date_and_matches_on_its_hidden_one(catalogue, client):
    catalogue.utc_offset = -7
    for type in ("items", "holdings"):
        catalogue.add(type, 100, bibs=[5], at=NOON)
        catalogue.delete(type, 100, at=datetime(2021, 3, 2, 2, tzinfo=UTC))
    stub = {"id": "100", "deletedDate": "2021-03-01", "deleted": True, "bibIds": []}
    assert client.entries("items", deletedDate="[2021-03-01,2021-03-01]") == [stub]
    assert client.entries("items", deletedDate="[2021-03-02,]") == []
    assert client.entries("items", updatedDate="2020-05-04T12:00:00Z") == [stub]
    assert client.entries("items", updatedDate="[2021-01-01T00:00:00Z,]") == []
    assert client.entries("holdings")[0]["updatedDate"] == "2020-05-04T12:00:00Z"
