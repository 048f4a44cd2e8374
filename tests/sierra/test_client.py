import socket
import ssl
import threading
import time
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest
import respx
import trustme

from adapter.errors import InputError
from adapter.model import BIBS
from adapter.sierra import connection
from adapter.sierra.clock import SierraClock
from adapter.sierra.failures import BadReply, Refused, SierraError, TooMuch
from adapter.sierra.query import Query


@pytest.fixture
def answered(lite):
    """Reads one page from a Sierra that gives this reply."""

    def read(*arguments, **options):
        with respx.mock() as router, lite.adapter() as adapter:
            router.post(f"{lite.sierra.url}/token").pass_through()
            router.get(f"{lite.sierra.url}/bibs").respond(*arguments, **options)
            read.sierra = adapter.sierra
            return adapter.sierra.page(Query(BIBS), 10, attempts=1)

    return read


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (200, b""),
        (200, b"{}"),
        (200, b"[]"),
        (200, b'{"entries": null}'),
        (200, b'{"entries": [{"id": "1", "upd'),
        (200, b'{"entries": ' + b"[" * 50_000),
        (204, b""),
        (302, b""),
        (404, b"<html>Not Found</html>"),
        (404, b'{"code": 999}'),
        (500, b'{"entries": []}'),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_reply_that_is_not_a_page_is_a_failure_never_no_records(answered, status, body):
    with pytest.raises(SierraError):
        answered(status, content=body)


@pytest.mark.parametrize(
    ("status", "body"), [(200, {"start": 0, "entries": []}), (404, {"code": 107})]
)
def test_both_forms_of_nothing_matches_end_the_walk(answered, status, body):
    step = answered(status, json=body)
    assert (step.page.records, step.rest) == ([], None)


def test_invalid_utf8_quarantines_its_record_alone(answered):
    entry = b'{"id": "%d", "updatedDate": "2024-03-01T09:00:00Z", "title": "%s"}'
    page = answered(
        200, content=b'{"entries": [%s, %s]}' % (entry % (1, b"\xff"), entry % (2, b""))
    )
    assert [record.id for record in page.page.records] == [2]
    assert [(u.first_id, u.reason) for u in page.page.unreadable] == [(1, "it is not valid UTF-8")]


def test_a_reply_past_the_size_limit_is_refused(answered, monkeypatch):
    monkeypatch.setattr(connection, "LARGEST_REPLY", 2000)
    with pytest.raises(TooMuch, match="larger than"):
        answered(200, content=b'{"entries": []}' + b" " * 2000)


def test_a_proxys_error_page_is_not_quoted_and_its_date_is_ignored(answered):
    date = format_datetime(datetime(2001, 1, 1, tzinfo=UTC), usegmt=True)
    with pytest.raises(BadReply) as raised:
        answered(502, text="<p>patron 7654321</p>", headers={"Date": date})
    assert "7654321" not in str(raised.value)
    assert not answered.sierra.clock.in_doubt


def test_a_deadline_covers_headers_that_trickle_for_ever():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def trickle():
            with closing(server.accept()[0]) as peer, suppress(OSError):
                peer.sendall(b"HTTP/1.1 200 OK\r\nX: ")
                for _ in range(3000):
                    peer.sendall(b"x")
                    time.sleep(0.02)

        (thread := threading.Thread(target=trickle)).start()
        url = httpx.URL(scheme="http", host="127.0.0.1", port=server.getsockname()[1])
        with (
            closing(connection.Connection(str(url), None, time.monotonic)) as client,
            pytest.raises(TooMuch),
        ):
            client.request("GET", "bibs", 0.3)
        thread.join(20)
        assert not thread.is_alive()


def test_a_private_certificate_authority_can_be_named(lite):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path("authority.pem")
    lite.serve(ssl_context=context).add("bibs")
    with pytest.raises(Refused, match="SIERRA_CA_FILE"):
        lite.once()
    lite.faults.next.append("trickle")
    lite.once(sierra_ca_file="authority.pem", request_timeout="0.5s")
    assert lite.in_step()


def test_a_proxy_setting_that_cannot_be_used_is_named(monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "gopher://127.0.0.1")
    with pytest.raises(InputError, match="ALL_PROXY"):
        connection.Connection(
            "https://127.0.0.1", ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), time.monotonic
        )


def test_the_clock_believes_a_jump_only_when_a_second_reply_confirms_it():
    clock, now = SierraClock(time.monotonic), datetime(2024, 3, 1, tzinfo=UTC)

    def days_ahead_after(days, took=0):
        received = time.monotonic()
        clock.observe(now + timedelta(days, -took), received - took, received)
        return round((clock.now() - now) / timedelta(days=1), 3)

    assert [days_ahead_after(days) for days in (0, 365, 0, -365, 2, 2)] == [0, 0, 0, 0, 0, 2]
    assert [days_ahead_after(2, took=600) for _ in range(2)] == [2, 2]  # slow, not behind
