import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

import httpx
import pytest
import trustme

from adapter.simulator import Faults, PracticeSierra


def test_only_the_right_secret_gets_a_token(client):
    assert client.sign_in(secret="wrong").status_code == 401
    grant = client.sign_in().json()
    assert (grant["token_type"], grant["expires_in"]) == ("bearer", 3600)
    assert client.ask("info/token").json()["keyId"] == "practice"


def test_a_request_with_no_token_has_a_code_of_its_own(client):
    del client.headers["Authorization"]
    assert client.ask("bibs").json()["code"] == 113


def test_roles_have_permissions(client):
    roles = {role["name"]: role["permissions"] for role in client.ask("info/token").json()["roles"]}
    assert roles["Items_Read"] == ["Items_List", "Items_Read"]
    assert roles["Holdings_Read"] == ["Holdings_List"]


def test_a_token_can_be_revoked_expire_or_start_late(sierra, client):
    sierra.revoke_tokens()
    assert client.ask("bibs").json()["code"] == 123
    for faults in (Faults(token_lifetime=0), Faults(token_delay=60)):
        sierra.faults = faults
        assert client.sign_in().is_success
        assert client.ask("bibs").status_code == 401
    sierra.faults = Faults(token_delay=0.01)
    client.sign_in()
    time.sleep(0.02)
    assert client.ask("info/token").is_success


def test_each_type_needs_its_role(sierra, client):
    sierra.roles.remove("orders")
    assert (client.ask("orders").status_code, client.ask("orders").json()["code"]) == (403, 116)
    assert client.ask("bibs").json()["code"] == 107


def test_a_wrong_url_is_not_a_record_not_found(sierra, client):
    for url in (f"{sierra.url}/books", sierra.url.replace("/iii", "") + "/bibs"):
        reply = client.get(url)
        assert (reply.status_code, reply.headers["Content-Type"]) == (404, "text/html")


def test_replies_are_dated_by_the_catalogues_clock(catalogue, client):
    catalogue.skew = timedelta(days=-3)
    date = parsedate_to_datetime(client.ask("bibs").headers["Date"])
    assert (datetime.now(UTC) - date).days == 3


def test_requests_are_logged_and_share_one_connection(sierra, client, catalogue):
    sierra.before_request = lambda request: catalogue.add(request.path)
    sierra.faults = Faults(latency=0.01, latency_per_record=0.001)
    client.ask("bibs", limit=5)
    client.ask("bibs", fields="isRequestable")
    assert [(r.path, r.params, r.status, r.entries) for r in sierra.requests] == [
        ("token", {}, 200, 0),
        ("bibs", {"limit": "5"}, 200, 1),
        ("bibs", {"fields": "isRequestable"}, 200, 2),
    ]
    assert sierra.stats() == {
        "requests": 3,
        "records": 3,
        "service_seconds": pytest.approx(0.011 + 0.07),
        "faults": 0,
        "most_at_once": 1,
        "most_connections": 1,
    }
    assert time.monotonic() - sierra.requests[-1].at >= 0.07


def test_simultaneous_requests_are_counted(sierra, client):
    together = threading.Barrier(3, timeout=10)
    sierra.before_request = lambda request: together.wait()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(client.ask, ["bibs"] * 3))
    assert sierra.stats()["most_at_once"] == sierra.stats()["most_connections"] == 3


def test_stopping_cuts_a_hung_request_in_silence_and_a_restart_keeps_the_port(
    sierra, client, capfd
):
    arrived = threading.Event()
    sierra.before_request = lambda request: arrived.set()
    sierra.faults.next.append("hang")
    with ThreadPoolExecutor(1) as pool:
        hung = pool.submit(client.ask, "bibs")
        arrived.wait(10)
        sierra.stop()
        assert isinstance(hung.exception(), httpx.RemoteProtocolError)
    with pytest.raises(httpx.ConnectError):
        client.ask("bibs")
    sierra.start()
    assert client.ask("info/token").is_success
    assert capfd.readouterr().err == ""


def test_it_serves_tls_and_outlives_a_client_that_distrusts_it(catalogue, visit, capfd):
    authority = trustme.CA()
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.issue_cert("127.0.0.1").configure_cert(serving)
    with PracticeSierra(catalogue, ssl_context=serving, faults=Faults(latency=0.01)) as sierra:
        with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
            visit(sierra.url, verify=trusting)
        authority.configure_trust(trusting)
        assert visit(sierra.url, verify=trusting).ask("info/token").is_success
    assert capfd.readouterr().err == ""
