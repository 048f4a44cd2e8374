import time
from datetime import timedelta
from email.utils import parsedate_to_datetime

import httpx
import pytest

from adapter.errors import InputError
from adapter.simulator import FAULT_KINDS, Catalogue, Faults, PracticeSierra


@pytest.fixture
def catalogue():
    catalogue = Catalogue()
    for id in range(1, 7):
        catalogue.add("items", id)
    return catalogue


def clock_error(reply, catalogue):
    return parsedate_to_datetime(reply.headers["Date"]) - catalogue.now()


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_a_queued_fault_strikes_one_listing_and_no_more(sierra, client, kind):
    sierra.faults.hang_seconds = 0
    sierra.faults.next.extend([None, kind])
    for _ in range(3):
        client.sign_in()
        try:
            client.ask("items")
        except httpx.RemoteProtocolError:
            assert kind in ("closed", "hang", "half-body")
    assert [r.fault for r in sierra.requests if r.path == "items"] == [None, kind, None]
    assert sierra.requests[-1].entries == 6
    assert sierra.stats()["faults"] == 1


@pytest.mark.parametrize(
    ("kind", "status", "retry_after"),
    [
        ("rate-exceeded", 500, None),
        ("500", 500, None),
        ("503", 503, "7"),
        ("429", 429, "7"),
        ("revoked-token", 401, None),
    ],
)
def test_sierras_own_failures_are_json(sierra, client, kind, status, retry_after):
    sierra.faults = Faults(next=[kind], retry_after=7)
    reply = client.ask("items")
    assert reply.status_code == reply.json()["httpStatus"] == status
    assert reply.headers.get("Retry-After") == retry_after
    assert ("Rate exceeded" in reply.text) == (kind in ("rate-exceeded", "429"))


def test_some_failures_say_200(sierra, client, catalogue):
    sierra.faults.next.extend(["blank", "invalid-json", "short-page", "future-date"])
    blank, invalid, short, future = (client.ask("items").raise_for_status() for _ in range(4))
    assert blank.content == b""
    with pytest.raises(ValueError):
        invalid.json()
    assert len(short.json()["entries"]) == 3
    assert len(future.json()["entries"]) == 6
    assert clock_error(future, catalogue) > timedelta(days=364)


@pytest.mark.parametrize("status", [404, 502])
def test_a_proxy_answers_in_html_by_its_own_clock(sierra, client, catalogue, status):
    sierra.faults.next.append(f"proxy-{status}")
    reply = client.ask("items")
    assert (reply.status_code, reply.headers["Content-Type"]) == (status, "text/html")
    assert clock_error(reply, catalogue) > timedelta(hours=1)


def test_a_trickle_arrives_whole_in_the_end(sierra, client):
    whole = client.ask("items").content
    sierra.faults = Faults(next=["trickle"], hang_seconds=0.2)
    started = time.monotonic()
    assert client.ask("items").content == whole
    assert time.monotonic() - started >= 0.2


def test_only_large_pages_hang(sierra, client):
    sierra.faults.hang_above = 3
    with pytest.raises(httpx.ReadTimeout):
        client.get("items", timeout=0.1)
    assert client.ids("items", limit=3) == [1, 2, 3]


def test_random_faults_follow_the_seed_and_strike_tokens_too(catalogue, visit):
    def statuses(seed):
        with PracticeSierra(catalogue, faults=Faults(rate=0.5, kinds=["500"], seed=seed)) as sierra:
            client = visit(sierra.url)
            return [client.sign_in().status_code for _ in range(20)]

    assert statuses(1) == statuses(1) != statuses(2)
    assert set(statuses(1)) == {200, 500}


def test_an_outage_takes_everything_or_one_type(sierra, client):
    sierra.faults.down = True
    for _ in range(10):
        try:
            assert client.sign_in().status_code == 503
        except httpx.RemoteProtocolError:
            assert sierra.requests[-1].fault == "closed"
    sierra.faults = Faults(down_types={"bibs"})
    assert [client.ask(type).status_code for type in ("bibs", "items")] == [500, 200]


def test_a_damaged_record_fails_only_the_pages_that_hold_it(sierra, client):
    sierra.faults.damaged.add(("items", 3))
    assert client.ask("items", limit=3).status_code == 500
    assert client.ids("items", limit=2) + client.ids("items", id="[4,]") == [1, 2, 4, 5, 6]


def test_garbled_entries_lack_an_id_or_a_date(sierra, client):
    sierra.faults.garbled = {("items", 1): "id", ("items", 2): "date"}
    nameless, dateless, sound = client.entries("items", limit=3)
    assert "id" not in nameless
    assert (dateless["id"], dateless["updatedDate"]) == ("2", "0000-00-00")
    assert sound["updatedDate"].endswith("Z")


def test_pages_can_be_capped_and_the_cursor_ignored(sierra, client):
    sierra.faults = Faults(max_limit=2, ignore_cursor=True)
    assert client.ids("items", id="[3,]", limit=100) == [1, 2]


def test_a_misspelt_kind_lists_the_real_ones():
    with pytest.raises(InputError, match="Choose from blank, closed"):
        Faults(kinds=["blnak"])
